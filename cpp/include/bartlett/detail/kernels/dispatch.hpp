// The kernels are compiled once for each instruction set, and one is picked at run time.
//
// Each copy has its own namespace and calls no Eigen code. So no inline function exists in two
// builds under one name, the linker cannot pick one that the processor lacks, and the user needs
// no compiler flag.
#pragma once

#include <stdexcept>

#include "bartlett/detail/kernels/interface.hpp"

namespace bartlett::detail {

const Kernels& portable_kernels();
const Kernels& avx2_kernels();
const Kernels& avx512_kernels();

// Null where this processor lacks the instruction set.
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
