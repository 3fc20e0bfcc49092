// Block arrowhead matrices, which hold the information of a model with an absorbed factor.
//
// No row of X belongs to two levels of one factor, so the levels' block of XᵀWX is diagonal. With
// the m levels ordered before the r other columns, the p × p matrices (p = m + r) have the forms
//
//     symmetric  A = [D  Bᵀ]        upper triangular  T = [D  Bᵀ]
//                    [B  C ]                              [0  C ]
//
// where D is m × m and diagonal, B is r × m, and C is r × r. Cholesky factors, and products and
// inverses of triangular matrices, keep these forms, so their cost is linear in m. If m = 0, the
// matrix is just the dense C. See "Factors" in docs/methods.md.
#pragma once

#include <algorithm>
#include <tuple>

#include "bartlett/detail/numeric/linear.hpp"

namespace bartlett::detail {

// The range [first, first + count) that the levels occupy among the p coordinates. The remaining
// coordinates are called the others, and are numbered from 0 in their order.
struct Levels {
  Index first = 0;
  Index count = 0;

  [[nodiscard]] Index end() const { return first + count; }
  [[nodiscard]] bool holds(Index j) const { return j >= first && j < end(); }
  // These convert between a coordinate's position among all p and its index among the others.
  [[nodiscard]] Index other(Index j) const { return j < first ? j : j - count; }
  [[nodiscard]] Index position(Index other) const { return other < first ? other : other + count; }
  // The range of the levels within the first q coordinates.
  [[nodiscard]] Levels leading(Index q) const {
    return q <= first ? Levels{} : Levels{first, std::min(q - first, count)};
  }
  // The range of the levels within `kept`, an ascending list of coordinates.
  [[nodiscard]] Levels among(const Positions& kept) const;

  // `others` drops the levels' entries from a p-vector, and `join` puts the two parts together.
  [[nodiscard]] VectorXd others(const VectorRef& v) const;
  [[nodiscard]] VectorXd join(const VectorRef& levels, const VectorRef& others) const;

  auto fields() { return std::tie(first, count); }
};

// The blocks D, B and C, which symmetric and triangular matrices store in the same way.
struct BlockArrowhead {
  Levels levels;
  VectorXd diagonal;  // D
  MatrixXd border;    // B; empty without levels
  MatrixXd dense;     // C

  BlockArrowhead() = default;
  explicit BlockArrowhead(MatrixXd matrix) : dense(std::move(matrix)) {}
  // Makes `value` times the identity matrix of order `size`.
  BlockArrowhead(Levels place, Index size, double value);

  [[nodiscard]] Index others() const { return dense.rows(); }
  [[nodiscard]] Index size() const { return levels.count + others(); }
  // The diagonal entry (j, j).
  [[nodiscard]] double at(Index j) const {
    return levels.holds(j) ? diagonal[j - levels.first] : dense(levels.other(j), levels.other(j));
  }
  [[nodiscard]] VectorXd main_diagonal() const { return levels.join(diagonal, dense.diagonal()); }
  [[nodiscard]] bool finite() const;
  bool operator==(const BlockArrowhead& other) const;

  // Resizes this matrix to q × q, and copies the leading q × q submatrix of `other` into it.
  void assign_leading(const BlockArrowhead& other, Index q);
  // Overwrites the leading submatrix that is the size of `corner`.
  void set_leading(const BlockArrowhead& corner);

  auto fields() { return std::tie(levels, diagonal, border, dense); }
};

// An upper triangular matrix T. Column j of X T combines column j of X with earlier columns.
struct Triangular : BlockArrowhead {
  using BlockArrowhead::BlockArrowhead;

  [[nodiscard]] VectorXd times(const VectorRef& v) const;
  [[nodiscard]] Triangular times(const Triangular& other) const;
  [[nodiscard]] VectorXd transpose_times(const VectorRef& v) const;
  [[nodiscard]] VectorXd solve(const VectorRef& v) const;
  [[nodiscard]] VectorXd column(Index j) const;
  [[nodiscard]] VectorXd squared_row_norms() const;
  // Whether the column with this index among the others is zero off the diagonal.
  [[nodiscard]] bool is_diagonal_column(Index other) const;
  // Replaces that column with the corresponding column of the identity matrix.
  void set_identity_column(Index other);
  // Moves the `released` levels from D into C. The result's coordinates are the `kept` levels, then
  // the released levels, then the others.
  [[nodiscard]] Triangular with_dense_levels(const Positions& kept,
                                             const Positions& released) const;
  // The same matrix with all its levels in C.
  [[nodiscard]] Triangular without_levels() const;
  // T Tᵀ, which is dense.
  [[nodiscard]] MatrixXd outer() const;
};

// A symmetric matrix A, such as an information matrix.
struct Symmetric : BlockArrowhead {
  using BlockArrowhead::BlockArrowhead;

  [[nodiscard]] VectorXd times(const VectorRef& v) const;
  // vᵀ A v. If v is shorter than p, the leading submatrix of A is used.
  [[nodiscard]] double quadratic_form(const VectorRef& v) const;
  [[nodiscard]] Symmetric leading(Index q) const;
  // The sum of the squares of the entries.
  [[nodiscard]] double squared_norm() const {
    return diagonal.squaredNorm() + (2 * border.squaredNorm()) + dense.squaredNorm();
  }
  // The diagonal of T A Tᵀ.
  [[nodiscard]] VectorXd diagonal_between(const Triangular& t) const;
  // Adds `scale` times the leading submatrix of `other`, which may be the larger matrix.
  void add(double scale, const Symmetric& other);
  void scale(double factor);
  void scale_diagonal(double factor);
  // The submatrix A[positions, positions]. `place` is the range of the result's levels, each of
  // which must also be a level of A.
  [[nodiscard]] Symmetric submatrix(const Positions& positions, Levels place) const;
  // The congruence Tᵀ A T. If A is the information of X, this is the information of X T.
  [[nodiscard]] Symmetric congruence(const Triangular& t) const;
  // The r × r Schur complement C − B D⁻¹ Bᵀ, which is the information of the other columns after
  // centring them within levels. A level whose entry of D is zero is skipped.
  [[nodiscard]] MatrixXd schur_complement() const;
};

// The blocks D, B and C of T Tᵀ. The entries between two different levels are not computed.
Symmetric outer_product_blocks(const Triangular& t);

// The block Cholesky factorisation A = RᵀR, which costs O(mr² + r³):
//
//     R = [√D  √D⁻¹Bᵀ]        where SᵀS = C − B D⁻¹ Bᵀ.
//         [0   S     ]
class BlockCholesky {
 public:
  BlockCholesky() = default;
  explicit BlockCholesky(const Symmetric& a) { compute(a); }

  // Returns false if A is not positive definite. The factor must then not be used.
  bool compute(const Symmetric& a);
  [[nodiscard]] bool succeeded() const { return succeeded_; }
  // The diagonal entry R(j, j).
  [[nodiscard]] double pivot(Index j) const {
    return levels_.holds(j) ? sqrt_diagonal_[j - levels_.first] : schur_.pivot(levels_.other(j));
  }
  [[nodiscard]] Triangular root() const;      // R
  [[nodiscard]] Triangular whitener() const;  // R⁻¹
  [[nodiscard]] VectorXd solve(VectorXd v) const;
  [[nodiscard]] double half_log_determinant() const;

 private:
  Levels levels_;
  VectorXd sqrt_diagonal_;  // √D
  MatrixXd level_means_;    // B D⁻¹, the weighted means of the other columns in each level
  Cholesky schur_;          // S
  bool succeeded_ = false;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/numeric/arrow.ipp"
#endif
