// Confidence intervals for one coefficient.
#pragma once

#include <optional>

#include "bartlett/detail/diagnostics/fit_checks.hpp"

namespace bartlett::detail {

// The estimator's default method, or the plain profile if that needs a factor that the fit lacks.
inline IntervalMethod default_interval_method(const Fitted& fitted) {
  const IntervalMethod usual = fitted.problem.estimator->default_interval();
  const bool lacks_factor =
      usual == IntervalMethod::bartlett && !fitted.problem.supports(Method::bartlett);
  return lacks_factor ? IntervalMethod::profile : usual;
}

// The interval by `method`, or by the default method if none is given. Only the default replaces a
// missing Bartlett limit with the plain profile limit.
Interval interval(const Fitted& fitted, Index column, std::optional<IntervalMethod> method,
                  double level);

// The values at which LR is below `cutoff`. If `correct` is set, LR is divided by its Bartlett
// factor. With `fall_back`, a missing corrected limit is replaced by the uncorrected one.
Interval profile_interval(const Fitted& fitted, Index column, double cutoff, bool correct = false,
                          bool fall_back = false);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/profile/intervals.ipp"
#endif
