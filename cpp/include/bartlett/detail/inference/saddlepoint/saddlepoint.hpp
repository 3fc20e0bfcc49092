// The saddlepoint tests that one coefficient is zero: r* itself, and for counts the mid-p test.
#pragma once

#include "bartlett/detail/fit/fitted.hpp"

namespace bartlett::detail {

SaddlepointTest saddlepoint_test(const Fitted& fitted, Index column);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/saddlepoint/saddlepoint.ipp"
#endif
