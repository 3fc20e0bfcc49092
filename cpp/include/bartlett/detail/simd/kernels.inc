// One instruction set's kernels. dispatch.hpp includes this with BARTLETT_WIDTH doubles a vector.
// clang-format off
#include "bartlett/detail/simd/vector.inc"
#include "bartlett/detail/simd/math.inc"
#include "bartlett/detail/simd/links.inc"
#include "bartlett/detail/simd/families.inc"
#include "bartlett/detail/simd/distributions.inc"
#include "bartlett/detail/simd/pack.inc"
#include "bartlett/detail/simd/gram.inc"
#include "bartlett/detail/simd/products.inc"
// clang-format on

inline constexpr Kernels kKernels{kName,
                                  pack,
                                  combine,
                                  project,
                                  square_norms,
                                  gram,
                                  transform,
                                  exact_transform,
                                  inner_products,
                                  cube_increment,
                                  kDistributions.data(),
                                  kDistributions.size()};
