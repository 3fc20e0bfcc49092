// The cubic terms of ε_p − ε_q, summed over pairs of rows:
//
//     Σᵢⱼ [ ⅙ fᵢfⱼ − ⅓ gᵢ(fⱼ + gⱼ) ] (z_p³ − z_q³)ᵢⱼ,   zᵢⱼ = uᵢ·uⱼ.
//
// For n whitened rows u of p columns this costs n²p, so it is cheaper than the tensors if X is
// wide. Rows come in tiles. As many tiles as the memory budget allows are held, and each is paired
// with every later tile. See "The corrected test" in docs/methods.md.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <vector>

#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/passes/block.hpp"
#include "bartlett/detail/passes/parallel.hpp"

namespace bartlett::detail {

// A tile of rows, stored as p whitened columns, then f, then g.
struct PairTile {
  const double* u;
  Index rows;
};

// The sum over the rows i of `left` and j of `right`.
inline double tile_pair(const Kernels& kernels, Index p, Index q, PairTile left, PairTile right,
                        Buffer& buffer) {
  constexpr Index kBatch = 48;  // rows of `right` at a time, so that z stays in cache
  double* nested = buffer.reserve(2 * kBatch);
  double* extra = nested + (kBatch * kStride);
  double total = 0;
  for (Index first = 0; first < right.rows; first += kBatch) {
    const Index count = std::min(kBatch, right.rows - first);
    const double* other = right.u + first;
    kernels.inner_products(left.u, left.rows, other, count, q, nested);
    kernels.inner_products(left.u + (q * kStride), left.rows, other + (q * kStride), count, p - q,
                           extra);
    kernels.cube_increment(nested, extra, count, left.rows);
    std::array<double, kBatch> with_f{};
    std::array<double, kBatch> with_g{};
    kernels.project(nested, count, left.rows, left.u + (p * kStride), with_f.data());
    kernels.project(nested, count, left.rows, left.u + ((p + 1) * kStride), with_g.data());
    for (Index j = 0; j < count; ++j) {
      const double f = other[(p * kStride) + j];
      const double g = other[((p + 1) * kStride) + j];
      total += (((f - g) * with_f[j]) - ((f + (2 * g)) * with_g[j])) / 6;  // symmetric in i and j
    }
  }
  return total;
}

// whiten(t, block) loads tile t of `tiles` to block.x, with f and g as two more columns.
inline double cubic_by_pairs(const GlmSpecification& specification, const MatrixView& x,
                             const Columns& columns, Index q, Index tiles,
                             const std::function<void(Index, Block&)>& whiten) {
  const auto p = static_cast<Index>(columns.size());
  const Index size = (p + 2) * kStride;
  const auto room =
      static_cast<Index>(specification.options.memory_budget / 2 / sizeof(double)) / size;
  const Index held = std::clamp<Index>(room, 1, std::max<Index>(tiles, 1));
  Buffer buffer;
  double* panel = buffer.reserve(held * (p + 2));
  std::vector<Index> rows(static_cast<std::size_t>(held));
  double total = 0;
  for (Index first = 0; first < tiles; first += held) {
    const Index count = std::min(held, tiles - first);
    const auto load = [&](Index t, double* out, Block& block) {
      block.x = out;
      whiten(first + t, block);
      return block.rows;
    };
    const auto fill = [&](Index begin, Index end) {
      const Workspace block(x, columns);
      for (Index t = begin; t < end; ++t) rows[t] = load(t, panel + (t * size), *block);
    };
    parallel_for(count, static_cast<double>(kBlockRows * triangle(p)), fill, specification.options);
    const auto sweep = [&](Index begin, Index end, double& sum) {
      const Workspace block(x, columns);
      double* passing = block->buffer.reserve(p + 2);
      for (Index t = begin; t < end; ++t) {
        const PairTile tile = t < count ? PairTile{panel + (t * size), rows[t]}
                                        : PairTile{passing, load(t, passing, *block)};
        for (Index s = 0; s < std::min(t + 1, count); ++s) {
          sum += (s == t ? 1 : 2) * tile_pair(*specification.kernels, p, q,
                                              {panel + (s * size), rows[s]}, tile,
                                              block->inner_products);
        }
      }
    };
    total += parallel_fold(tiles - first, static_cast<double>(kBlockRows * kBlockRows * p * count),
                           0.0, sweep, specification.options);
  }
  return total;
}

}  // namespace bartlett::detail
