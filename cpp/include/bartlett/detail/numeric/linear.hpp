// Dense linear algebra on matrices whose order is the number of coefficients, p.
//
// Eigen's products and factorisations are slow to compile, so the core uses them only through these
// functions.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "bartlett/detail/config.hpp"
#include "bartlett/options.hpp"

namespace bartlett::detail {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using MatrixRef = Eigen::Ref<const MatrixXd>;
using VectorRef = Eigen::Ref<const VectorXd>;
using Positions = std::vector<Index>;

MatrixXd product(const MatrixRef& a, const MatrixRef& b);
// a·v and aᵀ·v
VectorXd times(const MatrixRef& a, const VectorRef& v);
VectorXd transpose_times(const MatrixRef& a, const VectorRef& v);
// vᵀ·a·v
double quadratic_form(const MatrixRef& a, const VectorRef& v);
// Solves upper · x = v by back substitution.
VectorXd solve_upper(const MatrixRef& upper, VectorXd v);

// The subvector v[positions] and the submatrix a[rows, cols].
VectorXd take(const VectorXd& v, const Positions& positions);
MatrixXd take(const MatrixXd& a, const Positions& rows, const Positions& cols);

// The Cholesky factorisation A = RᵀR of a symmetric p × p matrix, with R upper triangular.
class Cholesky {
 public:
  Cholesky() = default;
  explicit Cholesky(const MatrixRef& a) { compute(a); }

  // Returns false if A is not positive definite. The factor must then not be used.
  bool compute(const MatrixRef& a);
  [[nodiscard]] bool succeeded() const { return succeeded_; }
  // The diagonal entry R(j, j).
  [[nodiscard]] double pivot(Index j) const { return lower_(j, j); }
  [[nodiscard]] MatrixXd root() const;      // R
  [[nodiscard]] MatrixXd whitener() const;  // R⁻¹
  [[nodiscard]] VectorXd solve(VectorXd v) const;
  [[nodiscard]] double half_log_determinant() const;

 private:
  MatrixXd lower_;  // Rᵀ, in the lower triangle
  bool succeeded_ = false;
};

// The decomposition A = V diag(values) Vᵀ of a symmetric matrix, with the values in ascending
// order.
struct Spectrum {
  explicit Spectrum(const MatrixRef& a);

  VectorXd values;
  MatrixXd vectors;
};

// Replaces v with v − Q Qᵀv and returns Qᵀv, where Q = `basis` is p × k with orthonormal columns.
VectorXd orthogonalise_against(const MatrixRef& basis, VectorXd& v);

// The Givens rotation that maps the pair (kept, removed) to (√(kept² + removed²), 0). The `turn`
// functions apply it in place to a pair of numbers, columns or rows.
class GivensRotation {
 public:
  GivensRotation(double kept, double removed);

  void rotate(double& kept, double& removed) const {
    const double first = (cosine_ * kept) + (sine_ * removed);
    removed = (cosine_ * removed) - (sine_ * kept);
    kept = first;
  }
  void rotate_columns(MatrixXd& a, Index kept, Index removed) const;
  void rotate_rows(MatrixXd& a, Index kept, Index removed) const;

 private:
  double cosine_ = 1;
  double sine_ = 0;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/numeric/linear.ipp"
#endif
