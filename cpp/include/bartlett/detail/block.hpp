// One thread's block of rows, and the sums that every model takes from it.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "bartlett/detail/pass.hpp"

namespace bartlett::detail {

// Aligned room for block columns.
class Buffer {
 public:
  double* reserve(Index columns) {
    const auto size = static_cast<std::size_t>(std::max<Index>(columns, 1));
    if (storage_.size() < size) storage_.resize(size);
    return reinterpret_cast<double*>(storage_.data());
  }

 private:
  struct alignas(64) Column {
    Lane values;
  };
  std::vector<Column> storage_;
};

struct Block {
  RowLanes lanes;
  Lane full_norm;    // d_p
  Lane nested_norm;  // d_q
  Lane scratch;
  std::array<double, kStride * kStripColumns> strip;
  Buffer buffer;
  std::vector<VectorView> sources;  // the pass's columns of X
  double* x = nullptr;
  Index cols = 0;
  Index rows = 0;
  std::vector<Span> spans;
  Prefetch ahead;

  // Kept between folds, so that a tiny problem allocates nothing.
  static Block& local(const MatrixView& matrix, const Basis& basis) {
    static thread_local const std::unique_ptr<Block> block = std::make_unique<Block>();
    block->cols = basis.size();
    block->rows = 0;
    block->ahead = {};
    block->x = block->buffer.reserve(block->cols);
    block->sources.clear();
    for (const Index j : basis.columns) block->sources.push_back(matrix.col(j));
    return *block;
  }

  [[nodiscard]] double* column(Index j) const { return x + (j * kStride); }

  using LaneMap = Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64>;
  [[nodiscard]] LaneMap view(double* lane) const { return {lane, padded(rows)}; }
  [[nodiscard]] LaneMap view(Lane& lane) const { return view(lane.data()); }

  void add_gram(const Kernels& kernels, Index size, const Lane& weight, double* out) {
    kernels.gram(x, size, rows, weight.data(), out, strip.data(), ahead);
  }

  // The score and the information.
  void add_products(const Kernels& kernels, const Lane& curvature, Sums& sums) {
    kernels.project(x, cols, rows, lanes.score.data(), sums.vector.data());
    add_gram(kernels, cols, curvature, sums.products.data());
  }

  // The sums of ε_p − ε_q, from whitened rows and the lanes w, f, g and h.
  void add_moments(const Kernels& kernels, const Distribution& distribution, const Pass& pass,
                   Sums& sums) {
    const Index q = pass.nested;
    kernels.square_norms(x, q, rows, nested_norm.data());
    kernels.square_norms(column(q), cols - q, rows, scratch.data());
    view(full_norm) = view(nested_norm) + view(scratch);
    sums.totals[kQuartic] +=
        (view(lanes.h) * view(scratch) * (view(full_norm) + view(nested_norm))).sum();
    view(scratch) = view(lanes.f) * view(full_norm);
    kernels.project(x, cols, rows, scratch.data(), sums.vector.data());
    view(scratch) = view(lanes.f) * view(nested_norm);
    kernels.project(x, q, rows, scratch.data(), sums.vector.data() + cols);
    for (Index a = q; a < cols && pass.count_cells; ++a) {
      const auto square = view(column(a)).square();
      sums.vector[(2 * cols) + a] += (view(lanes.expected) * square * square).sum();
    }
    // With its largest index a fixed, the tensor is a Gram matrix with weights f·u_a.
    double* out = sums.products.data();
    for (Lane* weight :
         {distribution.linear ? nullptr : &lanes.f, distribution.canonical ? nullptr : &lanes.g}) {
      for (Index a = pass.slab_begin; a < pass.slab_end && weight != nullptr; ++a) {
        view(scratch) = view(*weight) * view(column(a));
        add_gram(kernels, a + 1, scratch, out);
        out += triangle(a + 1);
      }
    }
  }
};

}  // namespace bartlett::detail
