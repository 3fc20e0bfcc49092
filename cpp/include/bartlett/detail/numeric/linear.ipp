#pragma once

#include <Eigen/Cholesky>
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

// Up to this size, setting up Eigen's blocked loops costs more than the arithmetic.
inline constexpr Index kSmallMatrix = 20;

// Four rows at a time stay in registers. At the bottom, the last row stands in for those past it.
inline bool factorise_small(MatrixXd& matrix) {
  const Index p = matrix.rows();
  double* a = matrix.data();
  for (Index j = 0; j < p; ++j) {
    double* own = a + (j * p);
    double pivot = 0;
    for (Index i = j; i < p; i += 4) {
      const std::array rows{i, std::min(i + 1, p - 1), std::min(i + 2, p - 1),
                            std::min(i + 3, p - 1)};
      std::array rest{own[rows[0]], own[rows[1]], own[rows[2]], own[rows[3]]};
      for (const double* earlier = a; earlier < own; earlier += p) {
        for (std::size_t r = 0; r < 4; ++r) rest[r] -= earlier[rows[r]] * earlier[j];
      }
      if (i == j && rest[0] <= 0) return false;
      if (i == j) pivot = std::sqrt(rest[0]);
      for (std::size_t r = 0; r < 4; ++r) own[rows[r]] = rest[r] / pivot;
    }
    own[j] = pivot;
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
    double rest = v[j];
    for (Index i = j + 1; i < p; ++i) rest -= lower_(i, j) * v[i];
    v[j] = rest / lower_(j, j);
  }
  return v;
}

BARTLETT_FUNCTION double Cholesky::half_log_determinant() const {
  double total = 0;
  for (Index j = 0; j < lower_.rows(); ++j) total += std::log(lower_(j, j));
  return total;
}

// A second round removes what the rounding of the first has left.
BARTLETT_FUNCTION VectorXd orthogonalise_against(const MatrixRef& basis, VectorXd& v) {
  VectorXd parts = VectorXd::Zero(basis.cols());
  for (int round = 0; round < 2; ++round) {
    for (Index j = 0; j < basis.cols(); ++j) {
      const double part = basis.col(j).dot(v);
      v -= part * basis.col(j);
      parts[j] += part;
    }
  }
  return parts;
}

BARTLETT_FUNCTION Rotation::Rotation(double kept, double removed) {
  if (removed == 0) return;
  const double length = std::hypot(kept, removed);
  cosine_ = kept / length;
  sine_ = removed / length;
}

BARTLETT_FUNCTION void Rotation::turn_columns(MatrixXd& a, Index kept, Index removed) const {
  for (Index i = 0; i < a.rows(); ++i) turn(a(i, kept), a(i, removed));
}

BARTLETT_FUNCTION void Rotation::turn_rows(MatrixXd& a, Index kept, Index removed) const {
  for (Index j = 0; j < a.cols(); ++j) turn(a(kept, j), a(removed, j));
}

}  // namespace bartlett::detail
