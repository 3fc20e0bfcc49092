// The double saddlepoint test that one coefficient is zero: r* = r + log(u/r)/r.
#pragma once

#include "bartlett/detail/inference/fitted.hpp"

namespace bartlett::detail {

SaddlepointTest saddlepoint_test(const Fitted& fitted, Index column);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/saddlepoint.ipp"
#endif
