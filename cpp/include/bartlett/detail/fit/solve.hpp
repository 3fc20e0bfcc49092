// Finds sup ℓ(β), whether or not any finite coefficients reach it.
//
// If the data are separated, the rows that are predicted perfectly add nothing to the supremum. It
// is then the maximum over the other rows (Albert and Anderson 1984; Geyer 2009).
#pragma once

#include "bartlett/detail/fit/fitted.hpp"

namespace bartlett::detail {

// Summarises the rows. It throws if the estimator cannot fit the model, or if no coefficients could
// be estimated from the response.
Problem checked_problem(LikelihoodPtr model, const Estimator& estimator);

// Whether a maximisation that ended at `point` calls for the test for separation.
bool may_be_separated(const Problem& problem, const FitPoint& point);

// Fits the model on `columns`, and sets aside any rows that are predicted perfectly.
Fitted solve(Problem problem, const Columns& columns);
// The same answer for a concave likelihood, and sooner if `start` is near it.
Fitted solve_from(Problem problem, const Columns& columns, FitPoint start);

// The limits of the coefficients that separation leaves undetermined: ±∞, or NaN if even the sign
// is undetermined.
Combination coefficient_limits(const Fitted& fitted);

// Throws if the caller has changed the rows since the fit, which is possible as they are not
// copied.
void check_unchanged(const Likelihood& model, const Solution& solution);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/fit/estimator.ipp"
#include "bartlett/detail/fit/solve.ipp"
#endif
