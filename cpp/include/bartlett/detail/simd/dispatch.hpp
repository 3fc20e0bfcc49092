// Compiles the kernels once per instruction set, and picks one at run time.
//
// Each copy has its own namespace and calls no Eigen code. So no inline function exists in two
// builds under one name, the linker cannot pick one that the processor lacks, and the user needs
// no compiler flag.
#pragma once

#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <vector>

#include "bartlett/detail/simd/interface.hpp"

#ifndef __GNUC__
#error "bartlett needs the vector extensions of GCC or Clang"
#endif
#ifdef __FAST_MATH__
#error "bartlett relies on IEEE arithmetic: compile this file without -ffast-math"
#endif

#define BARTLETT_INLINE inline __attribute__((always_inline))
#define BARTLETT_UNROLL _Pragma("GCC unroll 32")

#define BARTLETT_WIDTH 2
namespace bartlett::detail::portable {
#include "bartlett/detail/simd/kernels.inc"
}
#undef BARTLETT_WIDTH

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif
#define BARTLETT_WIDTH 4
namespace bartlett::detail::avx2 {
#include "bartlett/detail/simd/kernels.inc"  // NOLINT(readability-duplicate-include)
}
#undef BARTLETT_WIDTH

#ifdef __clang__
#pragma clang attribute pop
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,fma")
#endif
#define BARTLETT_WIDTH 8
namespace bartlett::detail::avx512 {
#include "bartlett/detail/simd/kernels.inc"  // NOLINT(readability-duplicate-include)
}
#undef BARTLETT_WIDTH

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif

#undef BARTLETT_INLINE
#undef BARTLETT_UNROLL

namespace bartlett::detail {

// This processor's kernels, slowest first, in the order of InstructionSet.
inline const std::vector<const Kernels*>& available_kernels() {
  static const std::vector<const Kernels*> found = [] {
    std::vector<const Kernels*> sets{&portable::kKernels};
#ifdef __x86_64__
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      sets.push_back(&avx2::kKernels);
      if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
        sets.push_back(&avx512::kKernels);
      }
    }
#endif
    return sets;
  }();
  return found;
}

inline const Kernels& select_kernels(InstructionSet wanted) {
  const auto& sets = available_kernels();
  if (wanted == InstructionSet::best) return *sets.back();
  const std::size_t position = static_cast<std::size_t>(wanted) - 1;
  if (position >= sets.size()) {
    throw std::invalid_argument("this processor lacks the requested instruction set");
  }
  return *sets[position];
}

}  // namespace bartlett::detail
