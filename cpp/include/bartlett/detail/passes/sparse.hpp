// The sparse side of a pass. A block holds the dense columns, and beside them each row's few sparse
// entries. Their sums go to tables, which are put in the frame's order once the pass is over.
#pragma once

#include <cstdint>
#include <vector>

#include "bartlett/detail/columns/reader.hpp"
#include "bartlett/detail/passes/view.hpp"

namespace bartlett::detail {

// Aligned sums, handed out in turn. Whoever claims the same sizes in the same order finds them
// again.
class Tables {
 public:
  void rewind() { claimed_ = 0; }
  // Valid until the next claim.
  double* claim(Index size);
  [[nodiscard]] const double* data() const {
    return reinterpret_cast<const double*>(lines_.data());
  }
  [[nodiscard]] bool empty() const { return lines_.empty(); }
  Tables& operator+=(const Tables& other);

 private:
  struct alignas(64) Line {
    std::array<double, kPadding> values;
  };
  std::vector<Line> lines_;
  std::size_t claimed_ = 0;
};

// What a pass does with each column of its view. Sparse columns are numbered with the levels first.
// Entries keep their values in X, and the transforms' scales are applied to the sums.
class SparseLayout {
 public:
  // With `whitened`, the only sparse columns are the levels and those that the view leaves raw.
  SparseLayout(const MatrixView& x, const ColumnStorage& storage, const RowView& view,
               bool whitened);

  // A transform, as it acts on the dense columns.
  struct Stage {
    MatrixXd upper;
    Tables gathered;  // what each sparse entry adds; empty if nothing
  };

  [[nodiscard]] Index dense() const { return count(dense_columns); }
  [[nodiscard]] Index sparse() const { return count(sparse_); }
  [[nodiscard]] Index levels() const { return levels_.count; }
  // For `weights` sets of products with `cols` dense columns.
  [[nodiscard]] double cost_per_row(Index weights, Index cols) const;
  [[nodiscard]] Index table_size(Index cols) const;

  // These read tables in the order in which SparseBlock filled them, and join them with the dense
  // columns' sums. `power` is that of the sparse columns in the sum.
  [[nodiscard]] VectorXd projection(const VectorXd& dense_part, Tables& tables,
                                    int power = 1) const;
  // For the first `cols` dense columns, and whatever comes before the next. Returns the end of
  // `out`.
  double* products(const double* packed, Index cols, Tables& tables, double* out,
                   double* linear = nullptr) const;
  [[nodiscard]] CrossProducts products(const CrossProducts& dense_part, Tables& tables) const;

  Columns dense_columns;
  VectorXd dense_coordinates;
  VectorXd norms;
  Stage conditioning;
  Stage whitening;

 private:
  friend class SparseBlock;

  // What is not chosen takes a neighbour's number and the value zero, which spares a branch.
  struct Slot {
    std::int32_t index = -1;
    std::int32_t chosen = 0;
  };
  struct Source {
    const SparsePanel* panel;
    std::vector<Slot> slots;  // by code + 1
  };

  void number_entries(const MatrixView& x, const Columns& columns);
  [[nodiscard]] Stage stage(const Triangular& transform);
  void take_inverse(const Symmetric& inverse);
  [[nodiscard]] Index pair_count() const;

  Levels levels_;
  Index size_;
  Positions dense_;   // in the frame
  Positions sparse_;  // in the frame
  std::vector<Source> sources_;
  double entries_per_row_ = 0;
  VectorXd scales_;
  VectorXd coordinates_;
  Positions pair_offsets_;  // the pair b < a is at pair_offsets_[b] + a
  VectorXd inverse_squares_;
  VectorXd inverse_pairs_;  // doubled
};

// One thread's entries.
class SparseBlock {
 public:
  void load(const SparseLayout& layout, Index begin, Index rows);

  [[nodiscard]] SparseRows entries() const {
    return {starts_.data(), index_.data(), value_.data(), rows_};
  }
  void add_eta(double* eta) const;
  // Their part of |u|².
  void add_square_norms(double* out) const;
  void project(const double* lane, Tables& tables) const;
  void add_products(const Kernels& kernels, const double* block, Index cols, const double* weight,
                    const double* score, Tables& tables) const;
  // Where only the levels are sparse: a row's level, and its value.
  [[nodiscard]] std::pair<Index, double> level(Index row) const {
    return {index_[row], value_[row] * layout_->scales_[index_[row]]};
  }

 private:
  const SparseLayout* layout_ = nullptr;
  Index rows_ = 0;
  Index fixed_ = 0;  // entries in every row, or 0 if they vary
  std::array<std::int32_t, kStride + 1> starts_{};
  std::vector<std::int32_t> index_;
  std::vector<double> value_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/passes/sparse.ipp"
#endif
