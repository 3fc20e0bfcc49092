// The fourth-order Taylor expansion of a canonical log-likelihood about the null fit. Evaluating it
// takes O(q⁴) operations for q columns, whatever the number of rows. Let u be a whitened row and δ
// the change in the q coordinates. With score s, information H, T₃ = Σ f u⊗³ and T₄ = −Σ h u⊗⁴,
//
//   ℓ(δ) = ℓ₀ + sᵀδ − H(δ,δ)/2 − T₃(δ,δ,δ)/6 − T₄(δ,δ,δ,δ)/24 + R.
//
// For logit and Poisson models, a row's fifth cumulant is at most its variance w, which grows by at
// most eᵗ, where t = |δ| max|u|. Since |uᵀδ|³ ≤ |δ|³|u|³,
//
//   |R| ≤ eᵗ |δ|³ Σ w |u|³ (uᵀδ)² / 120.
//
// docs/methods.md defines w, f and h, and describes the method under "Scans".
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/scan/tensors.hpp"

namespace bartlett::detail {

class Expansion {
 public:
  // The sums over the rows from which the expansion is built.
  struct Sums {
    Tensors::Sums cumulants;      // T₃ and T₄
    Tensors::Sums weighted;       // the same with the weights w, for the effective step
    VectorXd remainder;           // Σ w |u|³ u uᵀ
    VectorXd slope;               // Σ w u, the gradient of the expected events
    double max_squared_norm = 0;  // max |u|²

    Sums() = default;
    explicit Sums(Index q)
        : cumulants(q),
          weighted(q),
          remainder(VectorXd::Zero(triangle(q))),
          slope(VectorXd::Zero(q)) {}

    void add(Tile& tile) {
      const Index q = slope.size();
      tile.null_moments();
      tile.view(tile.nested_norm) = -tile.view(tile.lanes.h);
      cumulants.add(tile, tile.lanes.f, tile.nested_norm);
      weighted.add(tile, tile.lanes.expected, tile.lanes.expected);
      const auto d = tile.field(kNorm);
      tile.view(tile.scratch) = tile.view(tile.lanes.expected);
      tile.add_projection(tile.kernels(), slope);
      tile.view(tile.scratch) *= d * d.sqrt();
      tile.add_gram(tile.kernels(), q, tile.scratch, remainder.data());
      max_squared_norm = std::max(max_squared_norm, d.maxCoeff());
    }

    Sums& operator+=(const Sums& other) {
      cumulants += other.cumulants;
      weighted += other.weighted;
      merge(remainder, other.remainder);
      merge(slope, other.slope);
      max_squared_norm = std::max(max_squared_norm, other.max_squared_norm);
      return *this;
    }
  };

  // `at_null` holds ℓ₀, s and H, with an extra row and column for the exposure.
  Expansion(const Kernels& kernels, LikelihoodRequest::Sums at_null, const Sums& sums)
      : at_null_(std::move(at_null)),
        q_(sums.slope.size()),
        pairs_(triangle(q_)),
        cumulants_(kernels, q_, sums.cumulants),
        weighted_(kernels, q_, sums.weighted),
        remainder_(sums.remainder),
        slope_(sums.slope),
        max_squared_norm_(sums.max_squared_norm) {}

  // The bound on |R|.
  [[nodiscard]] double error(const VectorRef& delta) const {
    const double length = delta.norm();
    return std::exp(length * std::sqrt(max_squared_norm_)) * length * length * length *
           remainder(delta) / 120;
  }

  // ℓ with its score and information at δ.
  [[nodiscard]] LikelihoodRequest::Sums likelihood(const VectorRef& delta) const {
    LikelihoodRequest::Sums out = at_null_;
    if (delta.isZero(0)) return out;
    const VectorXd weights = pair_weights(delta, delta);
    const VectorXd third = cumulants_.cubic.times(delta);
    const VectorXd fourth = cumulants_.quartic.times(weights);
    auto score = out.derivatives.linear.head(q_);
    auto information = out.derivatives.packed.head(pairs_);
    out.loglik += score.dot(delta) - weights.dot((information / 2) + (third / 6) + (fourth / 24));
    score -= packed_times(information + (third / 2) + (fourth / 6), delta);
    information += third + (fourth / 2);
    return out;
  }

  // Adds the moments of all the rows, as if none were exposed. Away from δ = 0, the third cumulants
  // are correct to first order, and the fourth keep their values at δ = 0.
  void add_moments(const VectorRef& delta, const MatrixXd& whitener, AddedMoments& sums) const {
    const VectorXd c = whitener.col(q_).head(q_);
    const VectorXd squared = pair_weights(c, c);
    VectorXd inverse(pairs_);  // of the information, as pair weights
    for (Index j = 0, at = 0; j < q_; ++j) {
      for (Index k = 0; k <= j; ++k) {
        double total = 0;
        for (Index i = j; i < q_; ++i) total += whitener(j, i) * whitener(k, i);
        inverse[at++] = k == j ? total : 2 * total;
      }
    }
    sums.slice.head(pairs_) += cumulants_.cubic.times(c);
    sums.quartic -= cumulants_.quartic.times(squared).dot((2 * inverse) + squared);
    if (!delta.isZero(0))
      sums.slice.head(pairs_) += cumulants_.quartic.times(pair_weights(c, delta));
    sums.nested_skew += cumulants_.cubic.transpose_times(inverse);
    if (!delta.isZero(0))
      sums.nested_skew += packed_times(cumulants_.quartic.times(inverse), delta);
    sums.kurtosis += weighted_.quartic.times(squared).dot(squared);
    sums.whole_sample += {slope_.dot(delta), -slope_.dot(delta)};
  }

  // A rough bound on the error that add_moments causes in ε. `c` is the part of the whitener's last
  // column that multiplies u, and `skew_norm` is |Σ f v² u|, with v as in AddedMoments.
  [[nodiscard]] double epsilon_error(const VectorRef& delta, const VectorRef& c,
                                     double skew_norm) const {
    return (delta.norm() * remainder(c) / 2) + (remainder(delta) * skew_norm / 4);
  }

  // The sums of the effective step over all the rows, as if none were exposed. They keep the
  // weights of δ = 0, since these rows have only a small share in them.
  [[nodiscard]] StepRequest::Sums step_sums(const VectorRef& c) const {
    const VectorXd squared = pair_weights(c, c);
    StepRequest::Sums out = StepRequest::zero(q_ + 1);
    out.quartic = weighted_.quartic.times(squared).dot(squared);
    out.squared.head(q_) = weighted_.cubic.transpose_times(squared);
    return out;
  }

 private:
  [[nodiscard]] double remainder(const VectorRef& v) const {
    return v.isZero(0) ? 0 : remainder_.dot(pair_weights(v, v));
  }

  LikelihoodRequest::Sums at_null_;
  Index q_;
  Index pairs_;
  Tensors cumulants_;
  Tensors weighted_;
  VectorXd remainder_;
  VectorXd slope_;
  double max_squared_norm_;
};

}  // namespace bartlett::detail
