// A linear hypothesis Lβ = c, restated as "these coefficients are zero" in another basis.
//
// Elimination gives β_P + Mβ_N = d, with a pivot in P for each independent row. With θ for the left
// side less d, Xβ = X_P θ + (X_N − X_P M) β_N + X_P d. So the pivots' columns are tested as they
// are, the other columns that L touches are replaced, and d becomes an offset.
#pragma once

#include <tuple>
#include <vector>

#include "bartlett/detail/fit/solve.hpp"
#include "bartlett/detail/hypothesis/constraint.hpp"

namespace bartlett::detail {

struct Reparameterisation {
  Adjustments change;  // to the model. The replacements are appended, so that X keeps its storage.
  Columns columns;     // of the changed model, that are to be fitted
  Columns tested;
  Combination start;  // the fit's own coefficients, in the new basis
  // With one tested coefficient θ, the first row of Lβ that is not zero is origin + unit · θ.
  double unit = 1;
  double origin = 0;

  auto fields() { return std::tie(change, columns, tested, start, unit, origin); }
};

// It carries the aliased columns that keep a row of L from being estimated.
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

Reparameterisation reparameterise(const Fitted& fitted, const Constraint& constraint);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/hypothesis/reparameterisation.ipp"
#endif
