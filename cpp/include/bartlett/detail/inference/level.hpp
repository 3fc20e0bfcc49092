// Checks a confidence level and converts it to a normal quantile.
#pragma once

#include <cmath>
#include <stdexcept>

#include "bartlett/detail/numeric/special.hpp"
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

}  // namespace bartlett::detail
