// One thread's block of rows, and the sums that every model takes from it.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "bartlett/detail/fold/requests.hpp"

namespace bartlett::detail {

// Multiply-adds per row for `entries` products, with an allowance for reading it and for its link.
inline double row_cost(const RowView& view, Index entries) {
  const Index transforms = (view.basis.transform.size() + view.whitener.size()) / 2;
  return static_cast<double>(entries + transforms + (10 * view.size()) + 100);
}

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
  Buffer inner_products;  // with another block's rows
  ColumnReader reader;
  double* x = nullptr;
  Index cols = 0;
  Index rows = 0;
  std::vector<Span> spans;
  Prefetch ahead;

  [[nodiscard]] double* column(Index j) const { return x + (j * kStride); }

  using LaneMap = Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64>;
  [[nodiscard]] LaneMap view(double* lane) const { return {lane, padded(rows)}; }
  [[nodiscard]] LaneMap view(Lane& lane) const { return view(lane.data()); }

  void add_gram(const Kernels& kernels, Index size, const Lane& weight, double* out) {
    kernels.gram(x, size, rows, weight.data(), out, strip.data(), ahead);
  }

  // With the lane `score` as the values.
  void add_products(const Kernels& kernels, const Lane& weight, CrossProducts& sums) {
    kernels.project(x, cols, rows, lanes.score.data(), sums.linear.data());
    add_gram(kernels, cols, weight, sums.packed.data());
  }

  // From whitened rows and the lanes w, f, g and h.
  void add_moments(const Kernels& kernels, const MomentsRequest& request,
                   MomentsRequest::Sums& sums) {
    const Index q = request.nested;
    kernels.square_norms(x, q, rows, nested_norm.data());
    kernels.square_norms(column(q), cols - q, rows, scratch.data());
    view(full_norm) = view(nested_norm) + view(scratch);
    sums.quartic += (view(lanes.h) * view(scratch) * (view(full_norm) + view(nested_norm))).sum();
    view(scratch) = view(lanes.f) * view(full_norm);
    kernels.project(x, cols, rows, scratch.data(), sums.skew.data());
    view(scratch) = view(lanes.f) * view(nested_norm);
    kernels.project(x, q, rows, scratch.data(), sums.nested_skew.data());
    for (Index j = 0; j < sums.kurtosis.size(); ++j) {
      const auto square = view(column(q + j)).square();
      sums.kurtosis[j] += (view(lanes.expected) * square * square).sum();
    }
    add_slab(kernels, request.slab, lanes.f, sums.tensor_f);
    add_slab(kernels, request.slab, lanes.g, sums.tensor_g);
  }

  // From whitened rows and the lane f, which must hold w′. Rows without weight in `live` are passed
  // over.
  void add_penalty(const Kernels& kernels, const Lane& live, PenaltyRequest::Sums& sums) {
    kernels.square_norms(x, cols, rows, full_norm.data());
    for (Index i = 0; i < rows; ++i) {
      if (full_norm[i] > sums.widest_variance && live[i] > 0) sums.widest_variance = full_norm[i];
    }
    view(scratch) = view(lanes.f) * view(full_norm);
    kernels.project(x, cols, rows, scratch.data(), sums.slope.data());
  }

  // From whitened rows and the lanes `score` and `expected`. gap(i) is NaN for a row without
  // weight.
  template <class Gap>
  void add_influence(const Kernels& kernels, Index free, const Gap& gap,
                     InfluenceRequest::Sums& sums) {
    kernels.square_norms(x, free, rows, full_norm.data());
    RankedRow row{0, std::vector<double>(static_cast<std::size_t>(free + 1))};
    const auto offer = [&](LowestRows& list, Index i, double weight) {
      row.key = -weight * full_norm[i];
      if (std::isnan(row.key) || row.key == 0 || !list.wants(row.key)) return;
      for (Index j = 0; j < free; ++j) row.values[j] = column(j)[i];
      row.values.back() = gap(i);
      if (std::isfinite(row.values.back())) list.add(row);
    };
    for (Index i = 0; i < rows; ++i) {
      offer(sums.least_certain, i, 1);
      offer(sums.strongest_pull, i, lanes.score[i] * lanes.score[i]);
      offer(sums.most_anchoring, i, lanes.expected[i]);
    }
  }

  // With its largest index a fixed, the tensor is a Gram matrix with the weights times u_a.
  void add_slab(const Kernels& kernels, Slab slab, Lane& weight, VectorXd& tensor) {
    double* out = tensor.data();
    for (Index a = slab.begin; a < slab.end && tensor.size() > 0; ++a) {
      view(scratch) = view(weight) * view(column(a));
      add_gram(kernels, a + 1, scratch, out);
      out += triangle(a + 1);
    }
  }
};

// The loan of a Block. Each thread keeps one between folds, so that a tiny problem allocates
// nothing. A fold that starts inside another, as from a signal handler, gets a new one.
class Workspace {
 public:
  Workspace() : block_(std::move(spare())) {
    if (!block_) block_ = std::make_unique<Block>();
  }
  Workspace(const MatrixView& x, const Columns& columns) : Workspace() {
    block_->reader.choose(x, columns);
    block_->cols = count(columns);
    block_->rows = 0;
    block_->ahead = {};
    block_->x = block_->buffer.reserve(block_->cols);
  }
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace() { spare() = std::move(block_); }

  Block& operator*() const { return *block_; }
  Block* operator->() const { return block_.get(); }

 private:
  static std::unique_ptr<Block>& spare() {
    static thread_local std::unique_ptr<Block> block;
    return block;
  }

  std::unique_ptr<Block> block_;
};

}  // namespace bartlett::detail
