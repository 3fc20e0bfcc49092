#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <cmath>

#include "bartlett/detail/numeric/linear.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION MatrixXd product(const MatrixRef& a, const MatrixRef& b) { return a * b; }

BARTLETT_FUNCTION VectorXd times(const MatrixRef& a, const VectorRef& v) {
  VectorXd out = VectorXd::Zero(a.rows());
  for (Index j = 0; j < a.cols(); ++j) out += v[j] * a.col(j);
  return out;
}

BARTLETT_FUNCTION VectorXd transpose_times(const MatrixRef& a, const VectorRef& v) {
  VectorXd out(a.cols());
  for (Index j = 0; j < a.cols(); ++j) out[j] = a.col(j).dot(v);
  return out;
}

BARTLETT_FUNCTION double quadratic_form(const MatrixRef& a, const VectorRef& v) {
  double total = 0;
  for (Index j = 0; j < a.cols(); ++j) total += v[j] * a.col(j).dot(v);
  return total;
}

BARTLETT_FUNCTION VectorXd solve_upper(const MatrixRef& upper, VectorXd v) {
  for (Index j = v.size() - 1; j >= 0; --j) {
    v[j] /= upper(j, j);
    v.head(j) -= v[j] * upper.col(j).head(j);
  }
  return v;
}

BARTLETT_FUNCTION VectorXd take(const VectorXd& v, const Positions& positions) {
  VectorXd out(positions.size());
  for (Index i = 0; i < out.size(); ++i) out[i] = v[positions[i]];
  return out;
}

BARTLETT_FUNCTION MatrixXd take(const MatrixXd& a, const Positions& rows, const Positions& cols) {
  MatrixXd out(rows.size(), cols.size());
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < out.rows(); ++i) out(i, j) = a(rows[i], cols[j]);
  }
  return out;
}

BARTLETT_FUNCTION Spectrum::Spectrum(const MatrixRef& a) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver{MatrixXd(a)};
  values = solver.eigenvalues();
  vectors = solver.eigenvectors();
}

// Up to this size, setting up Eigen's blocked loops costs more than the arithmetic.
inline constexpr Index kSmallMatrix = 20;

// Overwrites the lower triangle with the Cholesky factor, one column at a time. Rows are taken in
// fours, which fit in registers. An incomplete group repeats the last row, to avoid a special case.
inline bool factorise_small(MatrixXd& matrix) {
  const Index p = matrix.rows();
  double* a = matrix.data();
  for (Index j = 0; j < p; ++j) {
    double* column = a + (j * p);
    double pivot = 0;
    for (Index i = j; i < p; i += 4) {
      const std::array rows{i, std::min(i + 1, p - 1), std::min(i + 2, p - 1),
                            std::min(i + 3, p - 1)};
      std::array residual{column[rows[0]], column[rows[1]], column[rows[2]], column[rows[3]]};
      for (const double* earlier = a; earlier < column; earlier += p) {
        for (std::size_t r = 0; r < 4; ++r) residual[r] -= earlier[rows[r]] * earlier[j];
      }
      if (i == j && residual[0] <= 0) return false;
      if (i == j) pivot = std::sqrt(residual[0]);
      for (std::size_t r = 0; r < 4; ++r) column[rows[r]] = residual[r] / pivot;
    }
    column[j] = pivot;
  }
  return true;
}

BARTLETT_FUNCTION bool Cholesky::compute(const MatrixRef& a) {
  lower_ = a;
  succeeded_ = a.rows() <= kSmallMatrix
                   ? factorise_small(lower_)
                   : Eigen::LLT<Eigen::Ref<MatrixXd>>(lower_).info() == Eigen::Success;
  return succeeded_;
}

BARTLETT_FUNCTION MatrixXd Cholesky::root() const {
  MatrixXd upper = MatrixXd::Zero(lower_.rows(), lower_.cols());
  for (Index j = 0; j < upper.cols(); ++j) {
    for (Index i = 0; i <= j; ++i) upper(i, j) = lower_(j, i);
  }
  return upper;
}

BARTLETT_FUNCTION MatrixXd Cholesky::whitener() const {
  MatrixXd inverse = MatrixXd::Identity(lower_.rows(), lower_.cols());
  lower_.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(inverse);
  return inverse;
}

BARTLETT_FUNCTION VectorXd Cholesky::solve(VectorXd v) const {
  const Index p = v.size();
  for (Index j = 0; j < p; ++j) {
    v[j] /= lower_(j, j);
    const double solved = v[j];
    for (Index i = j + 1; i < p; ++i) v[i] -= solved * lower_(i, j);
  }
  for (Index j = p - 1; j >= 0; --j) {
    double residual = v[j];
    for (Index i = j + 1; i < p; ++i) residual -= lower_(i, j) * v[i];
    v[j] = residual / lower_(j, j);
  }
  return v;
}

BARTLETT_FUNCTION double Cholesky::half_log_determinant() const {
  double total = 0;
  for (Index j = 0; j < lower_.rows(); ++j) total += std::log(lower_(j, j));
  return total;
}

// This is modified Gram–Schmidt, applied twice so that the second pass removes the rounding error
// of the first.
BARTLETT_FUNCTION VectorXd orthogonalise_against(const MatrixRef& basis, VectorXd& v) {
  VectorXd coefficients = VectorXd::Zero(basis.cols());
  for (int round = 0; round < 2; ++round) {
    for (Index j = 0; j < basis.cols(); ++j) {
      const double coefficient = basis.col(j).dot(v);
      v -= coefficient * basis.col(j);
      coefficients[j] += coefficient;
    }
  }
  return coefficients;
}

BARTLETT_FUNCTION GivensRotation::GivensRotation(double kept, double removed) {
  if (removed == 0) return;
  const double length = std::hypot(kept, removed);
  cosine_ = kept / length;
  sine_ = removed / length;
}

BARTLETT_FUNCTION void GivensRotation::rotate_columns(MatrixXd& a, Index kept,
                                                      Index removed) const {
  for (Index i = 0; i < a.rows(); ++i) rotate(a(i, kept), a(i, removed));
}

BARTLETT_FUNCTION void GivensRotation::rotate_rows(MatrixXd& a, Index kept, Index removed) const {
  for (Index j = 0; j < a.cols(); ++j) rotate(a(kept, j), a(removed, j));
}

}  // namespace bartlett::detail
