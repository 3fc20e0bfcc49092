// Chooses at run time among the copies of the kernels, one for each instruction set.
//
// Each copy has its own namespace and calls no Eigen code. No inline function is therefore compiled
// for two instruction sets under one name, which could let the linker keep a version that the
// processor cannot run. The user needs no compiler flag.
#pragma once

#include <stdexcept>

#include "bartlett/detail/kernels/interface.hpp"

namespace bartlett::detail {

const Kernels& portable_kernels();
const Kernels& avx2_kernels();
const Kernels& avx512_kernels();

// Returns null if this processor lacks the instruction set.
inline const Kernels* kernels_for(InstructionSet set) {
  const bool best = set == InstructionSet::best;
#ifdef __x86_64__
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool avx512 =
      avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
  if (avx512 && (best || set == InstructionSet::avx512)) return &avx512_kernels();
  if (avx2 && (best || set == InstructionSet::avx2)) return &avx2_kernels();
#endif
  return best || set == InstructionSet::portable ? &portable_kernels() : nullptr;
}

inline const Kernels& select_kernels(InstructionSet set) {
  const Kernels* kernels = kernels_for(set);
  if (kernels == nullptr) {
    throw std::invalid_argument("this processor lacks the requested instruction set");
  }
  return *kernels;
}

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/kernels/avx2.ipp"
#include "bartlett/detail/kernels/avx512.ipp"
#include "bartlett/detail/kernels/portable.ipp"
#endif
