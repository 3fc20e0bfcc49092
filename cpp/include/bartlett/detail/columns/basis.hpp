// Choices of the columns of X, and combinations of them.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "bartlett/detail/numeric/linear.hpp"

namespace bartlett::detail {

using Columns = std::vector<Index>;

// 0 … size − 1
inline Columns first_columns(Index size) {
  Columns columns(static_cast<std::size_t>(size));
  for (Index j = 0; j < size; ++j) columns[j] = j;
  return columns;
}

inline Index count(const Columns& columns) { return static_cast<Index>(columns.size()); }

// Where `column` is in `columns`, or −1.
inline Index position_of(Index column, const Columns& columns) {
  const auto found = std::find(columns.begin(), columns.end(), column);
  return found == columns.end() ? -1 : found - columns.begin();
}

inline bool contains(const Columns& columns, Index column) {
  return position_of(column, columns) >= 0;
}

inline Columns without(const Columns& columns, const Columns& dropped) {
  Columns kept;
  for (const Index j : columns) {
    if (!contains(dropped, j)) kept.push_back(j);
  }
  return kept;
}

inline Columns joined(Columns first, const Columns& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

inline Columns take(const Columns& columns, const Positions& positions) {
  Columns chosen;
  for (const Index j : positions) chosen.push_back(columns.at(static_cast<std::size_t>(j)));
  return chosen;
}

// The working columns X[:, columns] · transform. The transform is upper triangular, so leading
// columns span a nested model. It is empty unless X is ill-conditioned.
struct Basis {
  Columns columns;
  MatrixXd transform{};
  VectorXd norms{};  // of the columns of X, given with a transform

  [[nodiscard]] Index size() const { return count(columns); }
  [[nodiscard]] bool transformed() const { return transform.size() > 0; }

  // From coordinates, which multiply the working columns, to coefficients, which multiply X.
  [[nodiscard]] VectorXd coefficients(const VectorXd& coordinates) const {
    return transformed() ? times(transform, coordinates) : coordinates;
  }
  [[nodiscard]] MatrixXd coefficients(const MatrixXd& coordinates) const {
    return transformed() ? product(transform, coordinates) : coordinates;
  }

  // The trailing coordinates that give these trailing coefficients.
  [[nodiscard]] VectorXd coordinates(const VectorXd& trailing) const {
    const Index k = trailing.size();
    return transformed() ? solve_upper(transform.bottomRightCorner(k, k), trailing) : trailing;
  }

  // Coefficient j for each unit of coordinate j, with the later coordinates held.
  [[nodiscard]] double stretch(Index j) const {
    return transformed() ? std::abs(transform(j, j)) : 1;
  }

  // What the transform adds to ½ log|information| of the first `leading` columns.
  [[nodiscard]] double log_stretch(Index leading) const {
    double total = 0;
    for (Index j = 0; j < leading && transformed(); ++j) total += std::log(stretch(j));
    return total;
  }

  auto fields() { return std::tie(columns, transform, norms); }
};

// X[:, columns] · coefficients
struct Combination {
  Columns columns;
  VectorXd coefficients;

  auto fields() { return std::tie(columns, coefficients); }
};

}  // namespace bartlett::detail
