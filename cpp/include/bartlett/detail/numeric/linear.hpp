// Dense linear algebra on p × p matrices. Eigen's products and factorisations are slow to compile,
// so the core reaches them through these few functions.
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
VectorXd solve_upper(const MatrixRef& upper, VectorXd v);

VectorXd take(const VectorXd& v, const Positions& positions);
MatrixXd take(const MatrixXd& a, const Positions& rows, const Positions& cols);

// A = RᵀR, with R upper triangular.
class Cholesky {
 public:
  Cholesky() = default;
  explicit Cholesky(const MatrixRef& a) { compute(a); }

  // False unless A is positive definite, in which case nothing else may be called.
  bool compute(const MatrixRef& a);
  [[nodiscard]] bool succeeded() const { return succeeded_; }
  [[nodiscard]] double pivot(Index j) const { return lower_(j, j); }
  [[nodiscard]] MatrixXd root() const;      // R
  [[nodiscard]] MatrixXd whitener() const;  // R⁻¹
  [[nodiscard]] VectorXd solve(VectorXd v) const;
  [[nodiscard]] double half_log_determinant() const;

 private:
  MatrixXd lower_;  // Rᵀ, in the lower triangle
  bool succeeded_ = false;
};

// Removes from v its parts along the orthonormal columns of `basis`, and returns their sizes.
VectorXd orthogonalise_against(const MatrixRef& basis, VectorXd& v);

// A plane rotation that turns (kept, removed) into (length, 0).
class Rotation {
 public:
  Rotation(double kept, double removed);

  void turn(double& kept, double& removed) const {
    const double first = (cosine_ * kept) + (sine_ * removed);
    removed = (cosine_ * removed) - (sine_ * kept);
    kept = first;
  }
  void turn_columns(MatrixXd& a, Index kept, Index removed) const;
  void turn_rows(MatrixXd& a, Index kept, Index removed) const;

 private:
  double cosine_ = 1;
  double sine_ = 0;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/numeric/linear.ipp"
#endif
