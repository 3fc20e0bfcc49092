// Confidence intervals for one coefficient.
#pragma once

#include <optional>

#include "bartlett/detail/inference/fitted.hpp"

namespace bartlett::detail {

// The default is Bartlett's limit where there is one, and otherwise the plain profile's.
Interval interval(const Fitted& fitted, Index column, std::optional<IntervalMethod> method,
                  double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/intervals.ipp"
#endif
