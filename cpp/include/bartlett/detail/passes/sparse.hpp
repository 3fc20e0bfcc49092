// The sparse columns of a pass. A Block holds the dense columns, and beside them each row's few
// sparse entries. Sums that involve sparse columns go to separate tables, which are joined with
// the dense sums when the pass is over. See "Factors" in docs/methods.md.
#pragma once

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "bartlett/detail/columns/reader.hpp"
#include "bartlett/detail/passes/view.hpp"

namespace bartlett::detail {

// Aligned arrays of sums, allocated one after another. After `rewind`, claiming the same sizes in
// the same order returns the same arrays.
class Tables {
 public:
  void rewind() { claimed_ = 0; }
  // Returns the next array. The pointer is valid until the next claim.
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

// Sorts a view's columns into dense and sparse ones. The sparse ones are numbered with the levels
// first. Their entries keep the values that they have in X, and only their sums are rescaled.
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
  // The cost of `weights` weighted cross-products with `cols` dense columns, in multiply-adds.
  [[nodiscard]] double cost_per_row(Index weights, Index cols) const;
  [[nodiscard]] Index table_size(Index cols) const;

  // These read tables in the order in which SparseBlock filled them, and join them with the dense
  // columns' sums. `power` is that of the sparse columns in the sum.
  [[nodiscard]] VectorXd projection(const VectorXd& dense_part, Tables& tables,
                                    int power = 1) const;
  // Writes the packed cross-products of all columns that come before dense column `cols`, and
  // returns the end of what it wrote to `out`.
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

  // Maps a column of a panel to its sparse number. A column that is not in the view gets its
  // neighbour's number and the value zero, which avoids a branch in the inner loop.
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
  Positions dense_;   // positions in the view
  Positions sparse_;  // positions in the view
  std::vector<Source> sources_;
  double entries_per_row_ = 0;
  VectorXd scales_;
  VectorXd coordinates_;
  Positions pair_offsets_;  // the pair b < a is at pair_offsets_[b] + a
  VectorXd inverse_squares_;
  VectorXd inverse_pairs_;  // twice the off-diagonal entries of the view's `inverse`
};

// The sparse entries of one block of rows.
class SparseBlock {
 public:
  void load(const SparseLayout& layout, Index begin, Index rows);

  [[nodiscard]] SparseRows entries() const {
    return {starts_.data(), index_.data(), value_.data(), rows_};
  }
  void add_eta(double* eta) const;
  // Adds the sparse columns' part of each row's |u|².
  void add_square_norms(double* out) const;
  void project(const double* lane, Tables& tables) const;
  void add_products(const Kernels& kernels, const double* block, Index cols, const double* weight,
                    const double* score, Tables& tables) const;
  // A row's level and its value. It applies only if the levels are the only sparse columns.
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
