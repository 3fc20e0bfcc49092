// The equations for a step d under one linear constraint, with the multiplier λ:
//
//     [K   a] [d]   [s]
//     [aᵀ  0] [λ] = [b]
//
// K need be positive definite only on the directions that are orthogonal to a. Its entries and
// those of a should be of order 1. The levels are eliminated first, so the cost is linear in their
// number.
#pragma once

#include <cmath>
#include <utility>

#include "bartlett/detail/numeric/arrow.hpp"

namespace bartlett::detail {

class BorderedSystem {
 public:
  BorderedSystem(const Symmetric& k, const VectorXd& a)
      : matrix_(bordered(k, a)), schur_(matrix_.schur_complement()) {}

  // The whole matrix then has exactly one negative eigenvalue.
  [[nodiscard]] bool definite_on_constraint() const {
    return (matrix_.diagonal.array() > 0).count() + (schur_.values.array() > 0).count() ==
               matrix_.size() - 1 &&
           std::isfinite(log_determinant());
  }

  // log|NᵀKN| for an orthonormal basis N of those directions, if |a| = 1.
  [[nodiscard]] double log_determinant() const {
    return matrix_.diagonal.array().abs().log().sum() + schur_.values.array().abs().log().sum();
  }

  // Returns d and λ.
  [[nodiscard]] std::pair<VectorXd, double> solve(const VectorXd& s, double b) const {
    const Index m = matrix_.levels.count;
    VectorXd x(s.size() + 1);
    x << s, b;
    VectorXd rest = x.tail(matrix_.others());
    if (m > 0) rest -= times(matrix_.border, x.head(m).cwiseQuotient(matrix_.diagonal));
    rest =
        times(schur_.vectors, transpose_times(schur_.vectors, rest).cwiseQuotient(schur_.values));
    if (m > 0)
      x.head(m) =
          (x.head(m) - transpose_times(matrix_.border, rest)).cwiseQuotient(matrix_.diagonal);
    x.tail(rest.size()) = rest;
    return {x.head(s.size()), x[s.size()]};
  }

 private:
  // The levels must come first.
  static Symmetric bordered(Symmetric k, const VectorXd& a) {
    const Index r = k.others();
    k.dense.conservativeResize(r + 1, r + 1);
    k.dense.col(r) << a.tail(r), 0;
    k.dense.row(r) = k.dense.col(r).transpose().eval();
    if (k.levels.count == 0) return k;
    k.border.conservativeResize(r + 1, k.levels.count);
    k.border.row(r) = a.head(k.levels.count).transpose();
    return k;
  }

  Symmetric matrix_;
  Spectrum schur_;
};

}  // namespace bartlett::detail
