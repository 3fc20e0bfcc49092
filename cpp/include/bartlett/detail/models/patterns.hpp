// Binomial rows, pooled by covariate pattern.
#pragma once

#include <algorithm>
#include <vector>

#include "bartlett/detail/models/resident.hpp"

namespace bartlett::detail {

struct PooledRows {
  Positions rows;  // one with each pattern
  std::vector<double> events;
  std::vector<double> trials;
};

// `keys` has a column for each row of the model. The patterns come in lexical order.
inline PooledRows pool_rows(const ResidentModel& model, const MatrixXd& keys) {
  const auto before = [&](Index a, Index b) {
    const double* first = keys.col(a).data();
    const double* second = keys.col(b).data();
    return std::lexicographical_compare(first, first + keys.rows(), second, second + keys.rows());
  };
  Positions order;
  for (Index i = 0; i < keys.cols(); ++i) {
    if (model.prior_weight(i) > 0) order.push_back(i);
  }
  std::sort(order.begin(), order.end(), before);
  PooledRows out;
  for (const Index i : order) {
    if (out.rows.empty() || before(out.rows.back(), i)) {
      out.rows.push_back(i);
      out.events.push_back(0);
      out.trials.push_back(0);
    }
    out.events.back() += value_or(model.data.weights, i, 1) * model.data.y[i];
    out.trials.back() += model.prior_weight(i);
  }
  return out;
}

// The given columns of X, with a column for each row.
inline MatrixXd rows_as_columns(const MatrixView& x, const Columns& columns) {
  const ColumnReader reader(x, columns);
  MatrixXd out(reader.size(), x.rows());
  for (Index i = 0; i < x.rows(); ++i) reader.read_row(i, out.col(i).data());
  return out;
}

}  // namespace bartlett::detail
