// The plan of one pass over a GLM's rows: how each block is loaded, and what that costs.
#pragma once

#include <optional>

#include "bartlett/detail/passes/block.hpp"

namespace bartlett::detail {

// The sums of a pass, with those of the sparse columns held apart in `tables`.
template <class Sums>
struct WithTables {
  Sums sums;  // of the dense columns
  Tables tables{};

  WithTables& operator+=(const WithTables& other) {
    sums += other.sums;
    tables += other.tables;
    return *this;
  }
};

// Splits a view's columns into dense and sparse ones. X and the view must outlive it.
class Pass {
 public:
  Pass(const MatrixView& x, const ColumnStorage& storage, const RowView& view, bool whitened)
      : view_(&view) {
    if (storage.any_sparse() || view.basis.levels.count + view.inverse.others() > 0)
      layout.emplace(x, storage, view, whitened);
    if (layout && layout->sparse() == 0) layout.reset();
    gram_cols = cols();
  }

  // The dense columns, which are those that a Block holds.
  [[nodiscard]] const Columns& columns() const {
    return layout ? layout->dense_columns : view_->basis.columns;
  }
  [[nodiscard]] Index cols() const { return count(columns()); }

  // In multiply-adds, for a pass that forms `grams` Gram matrices.
  [[nodiscard]] double cost_per_row(Index grams) const {
    return row_cost(*view_, cols(), grams * triangle(gram_cols)) +
           (layout ? layout->cost_per_row(grams, gram_cols) : 0);
  }
  [[nodiscard]] std::size_t result_bytes(Index grams) const {
    const Index each = triangle(gram_cols) + (layout ? layout->table_size(gram_cols) : 0);
    return sizeof(double) * static_cast<std::size_t>(grams * each);
  }

  // Leaves the whitened working columns in the block, and adds their part of η to `eta`.
  void load(const Kernels& kernels, Index begin, Block& block, Lane& eta) const {
    const Basis& basis = view_->basis;
    const auto gather = [&](const SparseLayout::Stage& stage) {
      if (!stage.gathered.empty())
        kernels.gather(block.sparse.entries(), stage.gathered.data(), block.cols, block.x);
    };
    block.reader.read_block(kernels, begin, block.rows, block.x);
    if (layout) block.sparse.load(*layout, begin, block.rows);
    if (basis.transformed()) {
      kernels.compensated_transform(
          block.x, block.cols, block.rows,
          (layout ? layout->conditioning.upper : basis.transform.dense).data(),
          (layout ? layout->norms : basis.norms).data());
      if (layout) gather(layout->conditioning);
    }
    const VectorXd& coordinates = layout ? layout->dense_coordinates : view_->coordinates;
    kernels.combine(block.x, coordinates.size(), block.rows, coordinates.data(), eta.data());
    if (layout) block.sparse.add_eta(eta.data());
    if (view_->whitener.size() > 0) {
      kernels.transform(block.x, block.cols, block.rows,
                        (layout ? layout->whitening.upper : view_->whitener.dense).data());
      if (layout) gather(layout->whitening);
    }
  }

  // These extend the dense columns' sums to all columns, in the view's order.
  void join_sparse(CrossProducts& sums) {
    if (layout) sums = layout->products(sums, tables);
  }
  void join_sparse(VectorXd& projection) {
    if (layout) projection = layout->projection(projection, tables);
  }

  std::optional<SparseLayout> layout;
  Tables tables;
  Index gram_cols;  // the dense columns in a typical Gram matrix

 private:
  const RowView* view_;
};

}  // namespace bartlett::detail
