// The diagnostics of a fit.
#pragma once

#include "bartlett/detail/diagnostics/causes.hpp"
#include "bartlett/detail/fit/estimates.hpp"

namespace bartlett::detail {

// Fits the model on `columns`, and lists what a user should know of that fit. `start`, if it has
// columns, is a guess at the answer.
Fitted diagnosed_fit(LikelihoodPtr model, const Estimator& estimator, const Columns& columns,
                     const Combination& start = {});

// The diagnostic for any sets that the model dropped.
Diagnostics diagnose_selection(const Likelihood& model);

// The diagnostic for separation. The coefficients of `columns` are ±∞ or NaN in `coef`.
Diagnostic separation_diagnostic(const Columns& columns, const VectorXd& coef,
                                 double separated_rows, double other_rows);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/diagnostics/fit_checks.ipp"
#endif
