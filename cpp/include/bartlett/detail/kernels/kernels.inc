// The kernels for one instruction set. This file is included in that set's namespace, with
// BARTLETT_WIDTH defined as the number of doubles in a vector.
#define BARTLETT_INLINE inline __attribute__((always_inline))
#define BARTLETT_UNROLL _Pragma("GCC unroll 32")
// clang-format off
#include "bartlett/detail/kernels/vector.inc"
#include "bartlett/detail/kernels/math.inc"
#include "bartlett/detail/kernels/links.inc"
#include "bartlett/detail/kernels/families.inc"
#include "bartlett/detail/kernels/distributions.inc"
#include "bartlett/detail/kernels/pack.inc"
#include "bartlett/detail/kernels/gram.inc"
#include "bartlett/detail/kernels/products.inc"
#include "bartlett/detail/kernels/sparse.inc"
// clang-format on
#undef BARTLETT_INLINE
#undef BARTLETT_UNROLL
#undef BARTLETT_WIDTH

inline constexpr Kernels kKernels{kName,
                                  pack,
                                  combine,
                                  project,
                                  square_norms,
                                  gram,
                                  transform,
                                  compensated_transform,
                                  inner_products,
                                  cube_increment,
                                  scatter,
                                  gather,
                                  kDistributions.data(),
                                  kDistributions.size()};
