// The kernels for any processor, with vectors of two doubles.
#pragma once

#include "bartlett/detail/kernels/interface.hpp"

namespace bartlett::detail {

namespace portable {
#define BARTLETT_WIDTH 2
#include "bartlett/detail/kernels/kernels.inc"
}  // namespace portable

BARTLETT_FUNCTION const Kernels& portable_kernels() { return portable::kKernels; }

}  // namespace bartlett::detail
