// The kernels for AVX2.
#pragma once

#include "bartlett/detail/kernels/interface.hpp"

#ifdef __x86_64__
#include <immintrin.h>

namespace bartlett::detail {

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif
namespace avx2 {
#define BARTLETT_WIDTH 4
#include "bartlett/detail/kernels/kernels.inc"
}  // namespace avx2
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

BARTLETT_FUNCTION const Kernels& avx2_kernels() { return avx2::kKernels; }

}  // namespace bartlett::detail
#endif
