// The kernels for any processor: two doubles a vector.
#pragma once

#include "bartlett/detail/kernels/interface.hpp"

namespace bartlett::detail {

namespace portable {
#define BARTLETT_WIDTH 2
#include "bartlett/detail/kernels/kernels.inc"
}  // namespace portable

BARTLETT_FUNCTION const Kernels& portable_kernels() { return portable::kKernels; }

}  // namespace bartlett::detail
