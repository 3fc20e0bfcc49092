// Confidence intervals for one coefficient.
#pragma once

#include <optional>

#include "bartlett/detail/diagnostics/fit_checks.hpp"

namespace bartlett::detail {

inline IntervalMethod default_interval_method(const Fitted& fitted) {
  const IntervalMethod usual = fitted.problem.estimator->default_interval();
  const bool lacks_factor =
      usual == IntervalMethod::bartlett && !fitted.problem.supports(Method::bartlett);
  return lacks_factor ? IntervalMethod::profile : usual;
}

// If the default method is Bartlett's, a side on which it gives no limit gets the plain profile's.
Interval interval(const Fitted& fitted, Index column, std::optional<IntervalMethod> method,
                  double level);

// The values whose LR, corrected if `correct`, is under `cutoff`. With `fall_back`, a side on which
// the corrected test gives no limit gets the plain profile's.
Interval profile_interval(const Fitted& fitted, Index column, double cutoff, bool correct = false,
                          bool fall_back = false);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/profile/intervals.ipp"
#endif
