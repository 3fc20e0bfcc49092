// Checks a confidence level and converts it to a quantile.
#pragma once

#include <cmath>
#include <stdexcept>

#include "bartlett/detail/numeric/roots.hpp"
#include "bartlett/errors.hpp"

namespace bartlett::detail {

// The z for which P(|Z| ≤ z) = level. Throws unless the level is between 0 and 1.
inline double normal_quantile(double level) {
  if (std::isnan(level) || level <= 0 || level >= 1) {
    throw std::invalid_argument(
        message("level must be between 0 and 1, such as 0.95, not ", level));
  }
  return two_sided_normal_quantile(1 - level);
}

// The quantile of the F distribution on 1 and `residual_df` degrees of freedom.
inline double f_quantile(double level, double residual_df) {
  const auto excess = [&](double x) { return 1 - level - f_tail(x, 1, residual_df); };
  double high = 2 * std::pow(normal_quantile(level), 2);
  while (excess(high) < 0) high *= 2;
  return find_root(excess, {0, -level}, {high, excess(high)}, 1e-14 * high);
}

}  // namespace bartlett::detail
