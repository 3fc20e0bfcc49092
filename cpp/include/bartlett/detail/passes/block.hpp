// One thread's block of rows, and the sums that every model takes from it.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <memory>
#include <utility>
#include <vector>

#include "bartlett/detail/passes/requests.hpp"
#include "bartlett/detail/passes/sparse.hpp"

namespace bartlett::detail {

// Multiply-adds per row for `entries` products, with an allowance for reading it and for its link.
inline double row_cost(const RowView& view, Index cols, Index entries) {
  const Index transforms = (view.basis.transformed() ? 1 : 0) + (view.whitener.size() > 0 ? 1 : 0);
  const Index cost = entries + (transforms * cols * cols / 2) + (10 * cols) + 100;
  return static_cast<double>(cost);
}

// Aligned storage for the columns of a block.
class Buffer {
 public:
  double* reserve(Index columns) {
    const auto size = static_cast<std::size_t>(std::max<Index>(columns, 1));
    if (storage_.size() < size) storage_.resize(size);
    return reinterpret_cast<double*>(storage_.data());
  }
  [[nodiscard]] const double* data() const {
    return reinterpret_cast<const double*>(storage_.data());
  }

 private:
  struct alignas(64) Column {
    Lane values;
  };
  std::vector<Column> storage_;
};

// Up to kBlockRows rows, stored by column so that they stay in cache. A Lane has one value a row.
struct Block {
  RowTerms lanes;
  Lane full_norm;    // d_p
  Lane nested_norm;  // d_q
  Lane scratch;
  Lane slope;  // dθ/dη, for the canonical parameter θ
  std::array<double, kStride * kStripColumns> strip;
  Buffer buffer;
  Buffer inner_products;  // with another block's rows
  ColumnReader reader;
  SparseBlock sparse;
  Tables* tables = nullptr;  // for the sparse columns' sums; null if there are none
  double* x = nullptr;
  Index cols = 0;
  Index rows = 0;
  std::vector<Span> spans;
  Prefetch ahead;

  [[nodiscard]] double* column(Index j) const { return x + (j * kStride); }

  using LaneMap = Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64>;
  [[nodiscard]] LaneMap view(double* lane) const { return {lane, padded(rows)}; }
  [[nodiscard]] LaneMap view(Lane& lane) const { return view(lane.data()); }

  // Adds the packed XᵀWX of the first `size` dense columns to `out`, and the rest to `tables`.
  void add_gram(const Kernels& kernels, Index size, const Lane& weight, double* out,
                const Lane& score = kZeros) {
    kernels.gram(x, size, rows, weight.data(), out, strip.data(), ahead);
    if (tables != nullptr)
      sparse.add_products(kernels, x, size, weight.data(), score.data(), *tables);
  }

  // Adds XᵀWX and Xᵀs, where s is the lane `score`.
  void add_products(const Kernels& kernels, const Lane& weight, CrossProducts& sums) {
    kernels.project(x, cols, rows, lanes.score.data(), sums.linear.data());
    add_gram(kernels, cols, weight, sums.packed.data(), lanes.score);
  }

  // Adds Xᵀs, where s is the lane `scratch`, for the sparse and the first out.size() dense columns.
  void add_projection(const Kernels& kernels, VectorXd& out) {
    kernels.project(x, out.size(), rows, scratch.data(), out.data());
    if (tables != nullptr) sparse.project(scratch.data(), *tables);
  }

  // Each row's |u|² over `size` dense columns from `first`, and optionally the sparse columns.
  void square_norms(const Kernels& kernels, Index first, Index size, bool with_sparse,
                    Lane& out) const {
    kernels.square_norms(column(first), size, rows, out.data());
    if (with_sparse && tables != nullptr) sparse.add_square_norms(out.data());
  }

  // Adds the sums of ε, from whitened rows and the lanes w, f, g and h. `join_sparse` must read the
  // tables in the order in which they are filled here.
  void add_moments(const Kernels& kernels, const MomentsRequest& request,
                   MomentsRequest::Sums& sums, bool canonical = true) {
    const Index q = request.dense_nested();
    square_norms(kernels, 0, q, request.nested > 0, nested_norm);
    square_norms(kernels, q, cols - q, request.nested == 0, scratch);
    view(full_norm) = view(nested_norm) + view(scratch);
    sums.quartic += (view(lanes.h) * view(scratch) * (view(full_norm) + view(nested_norm))).sum();
    view(scratch) = view(lanes.f) * view(full_norm);
    add_projection(kernels, sums.skew);
    if (request.nested > 0) {
      view(scratch) = view(lanes.f) * view(nested_norm);
      add_projection(kernels, sums.nested_skew);
    } else if (tables != nullptr) {
      sparse.project(lanes.f.data(), *tables);
      sparse.project(lanes.g.data(), *tables);
    }
    if (sums.kurtosis.size() > 0) add_kurtosis(kernels, q, canonical, sums.kurtosis);
    add_slab(kernels, request.dense_slab(), lanes.f, sums.tensor_f);
    add_slab(kernels, request.dense_slab(), lanes.g, sums.tensor_g);
  }

  // 1 / var(y) of a binomial or Poisson count, from the lanes of expected counts. It is 0 for a row
  // whose outcome is certain.
  [[nodiscard]] double count_precision(Index i) const {
    const double inverse = (1 / lanes.events[i]) + (1 / lanes.non_events[i]);
    return inverse < kInfinity ? inverse : 0;
  }

  // Adds the kurtosis of the whitened columns from `first` on. A row's share of the information is
  // w u², and its count has the variance w only under the canonical link.
  void add_kurtosis(const Kernels& kernels, Index first, bool canonical, VectorXd& packed) {
    square_norms(kernels, first, cols - first, false, scratch);
    view(scratch) *= view(lanes.expected);
    for (Index i = 0; i < rows && !canonical; ++i)
      scratch[i] *= lanes.expected[i] * count_precision(i);
    kernels.gram(column(first), cols - first, rows, scratch.data(), packed.data(), strip.data(),
                 ahead);
  }

  // Adds the sums of Firth's penalty, from whitened rows and the lane f, which must hold w′. The
  // largest variance is taken over the rows where `live` is positive.
  void add_penalty(const Kernels& kernels, const Lane& live, PenaltyRequest::Sums& sums) {
    square_norms(kernels, 0, cols, true, full_norm);
    for (Index i = 0; i < rows; ++i) {
      if (full_norm[i] > sums.widest_variance && live[i] > 0) sums.widest_variance = full_norm[i];
    }
    view(scratch) = view(lanes.f) * view(full_norm);
    add_projection(kernels, sums.slope);
  }

  // Ranks whitened rows by their influence, using the lanes `score` and `expected`. gap(i) is the
  // change in η that would fit row i closely, or NaN if the row has no weight.
  template <class Gap>
  void add_influence(const Kernels& kernels, const InfluenceRequest& request, const Gap& gap,
                     InfluenceRequest::Sums& sums) {
    const Index levels = request.view.basis.levels.leading(request.free).count;
    const Index others = request.free - levels;
    const auto level = [&](Index i) {
      const auto [number, value] = sparse.level(i);
      return number < levels && value != 0 ? std::pair(number, value) : std::pair(Index{0}, 0.0);
    };
    square_norms(kernels, 0, others, false, full_norm);
    for (Index i = 0; i < rows && levels > 0; ++i) full_norm[i] += std::pow(level(i).second, 2);
    RankedRow row{0, std::vector<double>(static_cast<std::size_t>(others + (levels > 0 ? 3 : 1)))};
    const auto offer = [&](LowestRows& list, Index i, double weight) {
      row.key = -weight * full_norm[i];
      if (std::isnan(row.key) || row.key == 0 || !list.wants(row.key)) return;
      for (Index j = 0; j < others; ++j) row.values[j] = column(j)[i];
      if (levels > 0) {
        row.values[others] = static_cast<double>(level(i).first);
        row.values[others + 1] = level(i).second;
      }
      row.values.back() = gap(i);
      if (std::isfinite(row.values.back())) list.add(row);
    };
    for (Index i = 0; i < rows; ++i) {
      offer(sums.highest_variance, i, 1);
      offer(sums.most_influential, i, lanes.score[i] * lanes.score[i]);
      offer(sums.highest_leverage, i, lanes.expected[i]);
    }
  }

  // Adds a slab of Σ weight u⊗u⊗u. Its slice a is a Gram matrix with the weights weight · u_a.
  void add_slab(const Kernels& kernels, Slab slab, Lane& weight, VectorXd& tensor) {
    double* out = tensor.data();
    for (Index a = slab.begin; a < slab.end && tensor.size() > 0; ++a) {
      view(scratch) = view(weight) * view(column(a));
      add_gram(kernels, a + 1, scratch, out);
      out += triangle(a + 1);
    }
  }

  static constexpr Lane kZeros{};
};

// Joins the dense columns' moments with the tables that Block::add_moments filled.
inline void join_sparse(const MomentsRequest& request, const SparseLayout& layout, Tables& tables,
                        MomentsRequest::Sums& sums) {
  const Levels& levels = request.view.basis.levels;
  sums.skew = layout.projection(sums.skew, tables);
  if (request.nested > 0) {
    sums.nested_skew = VectorXd(layout.projection(sums.nested_skew, tables).head(request.nested));
  } else {
    sums.level_f = layout.projection({}, tables, 3).segment(levels.first, levels.count);
    sums.level_g = layout.projection({}, tables, 3).segment(levels.first, levels.count);
  }
  for (VectorXd* tensor : {&sums.tensor_f, &sums.tensor_g}) {
    if (tensor->size() == 0) continue;
    VectorXd whole(request.slab.entries(levels.count));
    double* out = whole.data();
    const Slab slab = request.dense_slab();
    for (Index a = slab.begin; a < slab.end; ++a)
      out = layout.products(tensor->data() + Slab{slab.begin, a}.entries(), a + 1, tables, out);
    *tensor = std::move(whole);
  }
}

// Borrows a Block. Each thread keeps one between passes, so that a small problem allocates
// nothing. A pass that starts inside another, as from a signal handler, gets a new one.
class Workspace {
 public:
  Workspace() : block_(exchange_spare(nullptr)) {
    if (!block_) block_ = std::make_unique<Block>();
  }
  Workspace(const MatrixView& x, const Columns& columns) : Workspace() {
    block_->reader.choose(x, columns);
    block_->cols = count(columns);
    block_->rows = 0;
    block_->ahead = {};
    block_->tables = nullptr;
    block_->x = block_->buffer.reserve(block_->cols);
  }
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace() { exchange_spare(std::move(block_)); }

  Block& operator*() const { return *block_; }
  Block* operator->() const { return block_.get(); }

 private:
  // Leaves `block` as the spare one, and returns the one that was there.
  static std::unique_ptr<Block> exchange_spare(std::unique_ptr<Block> block) {
#ifdef __MINGW32__
    // MinGW frees a thread's variables before it destroys them, so threads share a few places.
    static std::array<std::atomic<Block*>, 16> spares{};
    static std::atomic<std::size_t> threads{0};
    static thread_local const std::size_t own = threads++ % spares.size();
    return std::unique_ptr<Block>(spares[own].exchange(block.release()));
#else
    static thread_local std::unique_ptr<Block> spare;
    return std::exchange(spare, std::move(block));
#endif
  }

  std::unique_ptr<Block> block_;
};

}  // namespace bartlett::detail
