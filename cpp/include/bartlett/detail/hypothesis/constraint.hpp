// What a null hypothesis says of the p coefficients β.
//
// A Constraint is any set of k linear equations Lβ = c. Tests work with its simplest form,
// FixedCoefficients, into which reparameterisation.hpp can turn any other.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "bartlett/detail/columns/basis.hpp"
#include "bartlett/errors.hpp"

namespace bartlett::detail {

struct Constraint {
  std::vector<Combination> rows;  // of L
  VectorXd values;                // c

  // The same constraint without the entries of L that are zero. It throws unless the constraint is
  // finite and refers only to the model's `width` columns.
  [[nodiscard]] Constraint checked(Index width) const {
    if (values.size() != static_cast<Index>(rows.size()) || !values.allFinite()) {
      throw std::invalid_argument(message(
          "there must be a finite value for each of the contrast's ", rows.size(), " rows"));
    }
    Constraint out{{}, values};
    for (const Combination& row : rows) {
      Positions used;
      for (Index e = 0; e < count(row.columns); ++e) {
        if (!std::isfinite(row.coefficients[e]) || row.columns[e] < 0 || row.columns[e] >= width)
          throw std::invalid_argument("a contrast needs finite weights, for columns of the model");
        if (row.coefficients[e] != 0) used.push_back(e);
      }
      out.rows.push_back({take(row.columns, used), take(row.coefficients, used)});
    }
    return out;
  }
};

// The constraint that the coefficients of `columns` equal `values`.
struct FixedCoefficients {
  Columns columns;
  VectorXd values;

  // Throws unless there is a finite value for each of one or more distinct columns of the model.
  void check(Index width) const {
    Columns sorted = columns;
    std::sort(sorted.begin(), sorted.end());
    if (sorted.empty() || sorted.front() < 0 || sorted.back() >= width ||
        std::adjacent_find(sorted.begin(), sorted.end()) != sorted.end()) {
      throw std::invalid_argument(
          message("the tested columns must be distinct, and from 0 to ", width - 1));
    }
    if (values.size() != count(columns) || !values.allFinite()) {
      throw std::invalid_argument(message("there must be a finite value for each of the ",
                                          columns.size(), " tested columns"));
    }
  }
};

// The constraint that the tested coefficients are all zero.
inline FixedCoefficients all_zero(const Columns& tested) {
  return {tested, VectorXd::Zero(count(tested))};
}

}  // namespace bartlett::detail
