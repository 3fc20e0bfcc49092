// Confidence intervals for one coefficient.
#pragma once

#include <optional>

#include "bartlett/detail/inference/fitted.hpp"

namespace bartlett::detail {

// The default is Bartlett's limit where there is one, and otherwise the plain profile's.
Interval interval(const Fitted& fitted, Index column, std::optional<IntervalMethod> method,
                  double level);

// The values whose LR, corrected if `correct`, is under `cutoff`. With `fall_back`, a side on which
// the corrected test gives no limit gets the plain profile's.
Interval profile_interval(const Fitted& fitted, Index column, double cutoff, bool correct = false,
                          bool fall_back = false);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/intervals.ipp"
#endif
