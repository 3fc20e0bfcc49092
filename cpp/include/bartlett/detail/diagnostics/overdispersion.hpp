// A test of whether counts vary more than their family allows. With r = y − μ and the variance
// function V, the statistic is the sum over the rows
//   Σ (r² − V′r − V) / (V + 1),
// which passes/dispersion.hpp computes. It is referred to a χ² with the same three moments. See
// "Overdispersion" in docs/methods.md.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/numeric/special.hpp"
#include "bartlett/detail/passes/dispersion.hpp"

namespace bartlett::detail {

// Whether the excess variance is both significant and large enough to matter.
inline bool is_overdispersed(const DispersionRequest::Sums& sums, double residual_df) {
  constexpr double kLevel = 0.002;
  constexpr double kMinExcess = 0.1;  // This much excess variance raises a 5% test's level to 6%.
  constexpr double kOnePair = 2;      // the most that two events in one sparse row can add
  if (residual_df < 1 || sums.variance <= 0) return false;
  // Fitting shrinks the mean square of the residuals, and its cumulants, by about (n − p)/n.
  const double residual_share = residual_df / sums.weight;
  const double excess = sums.excess + ((1 - residual_share) * sums.sensitivity);
  if (excess <= kMinExcess * residual_share * sums.sensitivity) return false;
  // The reference is a χ² with the same skewness.
  const double variance = residual_share * sums.variance;
  const double skewness = residual_share * sums.third_moment / std::pow(variance, 1.5);
  const double df = std::floor(std::clamp(8 / (skewness * skewness), 1.0, 200.0));
  const double z = (excess - kOnePair) / std::sqrt(variance);
  return chi_square_tail(df + (z * std::sqrt(2 * df)), static_cast<Index>(df)) < kLevel;
}

}  // namespace bartlett::detail
