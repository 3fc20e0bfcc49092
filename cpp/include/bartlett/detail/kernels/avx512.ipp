// The kernels for AVX-512.
#pragma once

#include "bartlett/detail/kernels/interface.hpp"

#ifdef __x86_64__
#include <immintrin.h>

namespace bartlett::detail {

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx512f,avx512dq,fma")
#endif
namespace avx512 {
#define BARTLETT_WIDTH 8
#include "bartlett/detail/kernels/kernels.inc"
}  // namespace avx512
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

BARTLETT_FUNCTION const Kernels& avx512_kernels() { return avx512::kKernels; }

}  // namespace bartlett::detail
#endif
