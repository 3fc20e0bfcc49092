// Matrices in which the levels of one factor meet only themselves and the other columns.
//
// With the m levels put first, a symmetric matrix is [D Bᵀ; B C] and a triangular one [D Bᵀ; 0 C],
// where D is diagonal and B is r × m. Products, inverses and Cholesky factors keep these shapes, so
// their cost is linear in m. Without levels, they are plain dense matrices.
#pragma once

#include <algorithm>
#include <tuple>

#include "bartlett/detail/numeric/linear.hpp"

namespace bartlett::detail {

// Where the levels are among p coordinates. The others are numbered from 0, in order.
struct Levels {
  Index first = 0;
  Index count = 0;

  [[nodiscard]] Index end() const { return first + count; }
  [[nodiscard]] bool holds(Index j) const { return j >= first && j < end(); }
  [[nodiscard]] Index other(Index j) const { return j < first ? j : j - count; }
  [[nodiscard]] Index position(Index other) const { return other < first ? other : other + count; }
  [[nodiscard]] Levels leading(Index q) const {
    return q <= first ? Levels{} : Levels{first, std::min(q - first, count)};
  }
  // Among some of the coordinates, which are in ascending order.
  [[nodiscard]] Levels among(const Positions& kept) const;

  [[nodiscard]] VectorXd others(const VectorRef& v) const;
  [[nodiscard]] VectorXd join(const VectorRef& levels, const VectorRef& others) const;

  auto fields() { return std::tie(first, count); }
};

struct Arrow {
  Levels levels;
  VectorXd diagonal;  // D
  MatrixXd border;    // B; empty without levels
  MatrixXd dense;     // C

  Arrow() = default;
  explicit Arrow(MatrixXd matrix) : dense(std::move(matrix)) {}
  // This multiple of the identity.
  Arrow(Levels place, Index size, double value);

  [[nodiscard]] Index others() const { return dense.rows(); }
  [[nodiscard]] Index size() const { return levels.count + others(); }
  [[nodiscard]] double at(Index j) const {
    return levels.holds(j) ? diagonal[j - levels.first] : dense(levels.other(j), levels.other(j));
  }
  [[nodiscard]] VectorXd main_diagonal() const { return levels.join(diagonal, dense.diagonal()); }
  [[nodiscard]] bool finite() const;
  bool operator==(const Arrow& other) const;

  // Takes the leading q × q corner of another, which may be larger or smaller than this was.
  void assign_leading(const Arrow& other, Index q);
  // Overwrites a leading corner.
  void set_leading(const Arrow& corner);

  auto fields() { return std::tie(levels, diagonal, border, dense); }
};

struct Triangular : Arrow {
  using Arrow::Arrow;

  [[nodiscard]] VectorXd times(const VectorRef& v) const;
  [[nodiscard]] Triangular times(const Triangular& other) const;
  [[nodiscard]] VectorXd transpose_times(const VectorRef& v) const;
  [[nodiscard]] VectorXd solve(const VectorRef& v) const;
  [[nodiscard]] VectorXd column(Index j) const;
  [[nodiscard]] VectorXd squared_row_norms() const;
  // Whether this one of the others has only its diagonal entry in its column.
  [[nodiscard]] bool only_scales(Index other) const;
  // Makes it so, with a diagonal entry of 1.
  void leave_alone(Index other);
  // The same map, with these levels among the others and before them.
  [[nodiscard]] Triangular releasing(const Positions& kept, const Positions& released) const;
  // T Tᵀ, which is dense.
  [[nodiscard]] MatrixXd outer() const;
};

struct Symmetric : Arrow {
  using Arrow::Arrow;

  [[nodiscard]] VectorXd times(const VectorRef& v) const;
  // Of the leading corner that is the size of v.
  [[nodiscard]] double quadratic_form(const VectorRef& v) const;
  [[nodiscard]] Symmetric leading(Index q) const;
  // Adds a multiple of the other's leading corner.
  void add(double scale, const Symmetric& other);
  void scale(double factor);
  void scale_diagonal(double factor);
  // Those positions that fall in `place` must be levels of this matrix.
  [[nodiscard]] Symmetric taken(const Positions& positions, Levels place) const;
  // Tᵀ A T
  [[nodiscard]] Symmetric seen_by(const Triangular& t) const;
  // C − B D⁻¹ Bᵀ, without the levels whose entry is zero.
  [[nodiscard]] MatrixXd within_levels() const;
};

// The entries of T Tᵀ that a symmetric arrow has room for.
Symmetric selected_outer(const Triangular& t);

// A = RᵀR, with the levels first.
class Factor {
 public:
  Factor() = default;
  explicit Factor(const Symmetric& a) { compute(a); }

  // False unless A is positive definite, in which case nothing else may be called.
  bool compute(const Symmetric& a);
  [[nodiscard]] bool succeeded() const { return succeeded_; }
  [[nodiscard]] double pivot(Index j) const {
    return levels_.holds(j) ? roots_[j - levels_.first] : rest_.pivot(levels_.other(j));
  }
  [[nodiscard]] Triangular root() const;      // R
  [[nodiscard]] Triangular whitener() const;  // R⁻¹
  [[nodiscard]] VectorXd solve(VectorXd v) const;
  [[nodiscard]] double half_log_determinant() const;

 private:
  Levels levels_;
  VectorXd roots_;  // of D
  MatrixXd means_;  // B D⁻¹
  Cholesky rest_;   // of what is left within the levels
  bool succeeded_ = false;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/numeric/arrow.ipp"
#endif
