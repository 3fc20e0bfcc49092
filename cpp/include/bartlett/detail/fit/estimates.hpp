// The coefficient, variance and bias of each column of X, from a solution.
#pragma once

#include "bartlett/detail/fit/solve.hpp"

namespace bartlett::detail {

// Solves the problem on `columns`, and adds the estimates. Other columns of X get NaN. `start`, if
// it has columns, is a guess at the answer.
Fitted estimate(const Problem& problem, const Columns& columns, const Combination& start = {});

// The p × p matrix φ (XᵀWX)⁻¹, with NaN for a coefficient that is not finite.
MatrixXd covariance(const Solution& solution);

// Replaces the covariance and the deviance by those that the same coefficients have on the rows of
// `other`.
void evaluate_on(const Likelihood& other, Solution& solution);

// The coefficients less their first-order bias (XᵀWX)⁻¹ Xᵀ(−½ f∘d) (Cordeiro and McCullagh 1991).
// Infinite and aliased ones stay as they are.
VectorXd bias_corrected(const Fitted& fitted);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/fit/estimates.ipp"
#endif
