// How a computation may use the machine. No option changes a result beyond rounding, and the
// thread count does not change it at all.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <functional>

namespace bartlett {

using Eigen::Index;

namespace detail {

enum class InstructionSet { best, portable, avx2, avx512 };
enum class CubicPath { cheapest, tensor, pairs };

// Choices that are normally automatic; the tests force each of them.
struct Tuning {
  InstructionSet instructions = InstructionSet::best;
  CubicPath path = CubicPath::cheapest;
  Index block_rows = 0;        // 0: the most that a block holds
  bool always_sparse = false;  // however few the levels
};

}  // namespace detail

struct Options {
  /// 0 uses the process's CPU affinity, capped by OMP_NUM_THREADS.
  int threads = 0;
  /// Bytes that the third-moment sums may take. Larger tensors are built a slab at a time.
  std::size_t memory_budget = std::size_t{64} << 20U;
  /// Called often on the calling thread. It may throw to abandon the work.
  std::function<void()> poll;
  /// Private.
  detail::Tuning tuning;
};

}  // namespace bartlett
