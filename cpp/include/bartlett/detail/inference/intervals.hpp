// Confidence intervals for one coefficient.
#pragma once

#include <optional>

#include "bartlett/detail/inference/fitted.hpp"

namespace bartlett::detail {

// The default method is Bartlett's, or with Firth's penalty the profile.
Interval interval(const Fitted& fitted, Index column, std::optional<IntervalMethod> method,
                  double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/intervals.ipp"
#endif
