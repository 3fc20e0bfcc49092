// Whether counts vary more than their family allows. passes/dispersion.hpp has the statistic.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/numeric/special.hpp"
#include "bartlett/detail/passes/dispersion.hpp"

namespace bartlett::detail {

inline bool is_overdispersed(const DispersionRequest::Sums& sums, double residual_df) {
  constexpr double kLevel = 0.002;
  constexpr double kMaterial = 0.1;  // more variance than this lifts a 5% test past 6%
  constexpr double kOnePair = 2;     // the most that two events in one sparse row can add
  if (residual_df < 1 || sums.variance <= 0) return false;
  // Fitting takes its share of the residuals' mean square, and of its cumulants.
  const double left = residual_df / sums.weight;
  const double excess = sums.excess + ((1 - left) * sums.sensitivity);
  if (excess <= kMaterial * left * sums.sensitivity) return false;
  // The reference is a χ² with the same skewness.
  const double variance = left * sums.variance;
  const double skewness = left * sums.third_moment / std::pow(variance, 1.5);
  const double df = std::floor(std::clamp(8 / (skewness * skewness), 1.0, 200.0));
  const double z = (excess - kOnePair) / std::sqrt(variance);
  return chi_square_tail(df + (z * std::sqrt(2 * df)), static_cast<Index>(df)) < kLevel;
}

}  // namespace bartlett::detail
