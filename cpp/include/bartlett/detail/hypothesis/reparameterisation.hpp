// Turns a linear hypothesis Lβ = c, where L is k × p, into the hypothesis that some coefficients
// are zero in another basis. See "Contrasts" in docs/methods.md.
//
// Gauss–Jordan elimination gives β_P + Mβ_N = d, with one pivot in P for each independent row. With
// θ = β_P + Mβ_N − d,
//   Xβ = X_P θ + (X_N − X_P M) β_N + X_P d.
// So the pivot columns are tested unchanged, the other columns that L involves are replaced, and
// X_P d becomes an offset.
#pragma once

#include <stdexcept>
#include <tuple>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/solve.hpp"
#include "bartlett/detail/hypothesis/constraint.hpp"

namespace bartlett::detail {

// The changed model, and the columns to fit and test in it.
struct Reparameterisation {
  // The replacement columns are appended, so that X keeps its storage.
  Adjustments change;
  Columns columns;  // of the changed model, that are to be fitted
  Columns tested;
  Combination start;  // the fit's own coefficients, in the new basis
  // With one tested coefficient θ, the first row of Lβ that is not zero is origin + unit · θ.
  double unit = 1;
  double origin = 0;

  auto fields() { return std::tie(change, columns, tested, start, unit, origin); }
};

// Thrown if a row of L is not estimable. It holds the aliased columns that are responsible.
class NotEstimable : public std::invalid_argument {
 public:
  NotEstimable(Index at_row, Columns involved)
      : std::invalid_argument(message(
            "row ", at_row, " of the contrast cannot be estimated: column ", involved.back(),
            " is determined by others, so the same fit has many values of it")),
        row(at_row),
        columns(std::move(involved)) {}

  Index row;
  Columns columns;  // that depend on each other
};

// The directions in which the coefficients of `columns` can move without changing any row's η. Each
// is a column of the result, which has a row for every column of X. xᵀβ can be estimated if x is
// orthogonal to them all. The absorbed levels that have no rows share one direction. Each is scaled
// so that the terms that cancel in a typical row are of size 1.
MatrixXd null_vectors(const Likelihood& model, const Columns& columns);

// Throws if the constraint is inconsistent, is not estimable, or exceeds the work limit.
Reparameterisation reparameterise(const Fitted& fitted, const Constraint& constraint);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/hypothesis/reparameterisation.ipp"
#endif
