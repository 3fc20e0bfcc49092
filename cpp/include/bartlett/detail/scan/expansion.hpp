// A canonical log-likelihood near its maximum, at a cost that does not depend on the rows. With
// T₃ = Σ f u⊗³ and T₄ = −Σ h u⊗⁴,
//   ℓ(δ) = ℓ₀ + sᵀδ − H(δ,δ)/2 − T₃(δ,δ,δ)/6 − T₄(δ,δ,δ,δ)/24 + R.
// For logit and Poisson the fifth cumulant is at most w, which grows at most eᵗ-fold, where
// t = |δ| max|u|. And |uᵀδ|³ ≤ |δ|³|u|³, so |R| ≤ eᵗ |δ|³ Σ w |u|³ (uᵀδ)² / 120.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "bartlett/detail/scan/tile.hpp"

namespace bartlett::detail {

// Symmetric matrices are packed here. This one's dot product with another, A, is aᵀA b.
inline VectorXd pair_weights(const VectorRef& a, const VectorRef& b) {
  VectorXd out(triangle(a.size()));
  for (Index j = 0, at = 0; j < a.size(); ++j) {
    for (Index k = 0; k < j; ++k) out[at++] = (a[j] * b[k]) + (a[k] * b[j]);
    out[at++] = a[j] * b[j];
  }
  return out;
}

inline VectorXd packed_times(const VectorXd& packed, const VectorRef& v) {
  VectorXd out = VectorXd::Zero(v.size());
  for (Index j = 0, at = 0; j < v.size(); ++j) {
    double own = 0;
    for (Index k = 0; k < j; ++k, ++at) {
      own += packed[at] * v[k];
      out[k] += packed[at] * v[j];
    }
    out[j] += own + (packed[at++] * v[j]);
  }
  return out;
}

class Expansion {
 public:
  struct Sums {
    VectorXd cubic;                 // the entries a ≥ b ≥ c
    std::vector<VectorXd> quartic;  // the same, for each still larger index
    VectorXd tail;                  // Σ w |u|³ u uᵀ
    VectorXd slope;                 // Σ w u, of the expected events
    double widest = 0;              // |u|²

    Sums() = default;
    explicit Sums(Index q)
        : cubic(VectorXd::Zero(tetrahedron(q))),
          tail(VectorXd::Zero(triangle(q))),
          slope(VectorXd::Zero(q)) {
      for (Index a = 0; a < q; ++a) quartic.emplace_back(VectorXd::Zero(tetrahedron(a + 1)));
    }

    void add(Tile& tile) {
      const Index q = slope.size();
      tile.null_moments();
      tile.add_slab(tile.kernels(), {0, q}, tile.lanes.f, cubic);
      for (Index a = 0; a < q; ++a) {
        tile.view(tile.full_norm) = -tile.view(tile.lanes.h) * tile.view(tile.column(a));
        tile.add_slab(tile.kernels(), {0, a + 1}, tile.full_norm, quartic[a]);
      }
      const auto d = tile.field(kNorm);
      tile.view(tile.scratch) = tile.view(tile.lanes.expected);
      tile.add_projection(tile.kernels(), slope);
      tile.view(tile.scratch) *= d * d.sqrt();
      tile.add_gram(tile.kernels(), q, tile.scratch, tail.data());
      widest = std::max(widest, d.maxCoeff());
    }

    Sums& operator+=(const Sums& other) {
      merge(cubic, other.cubic);
      for (std::size_t a = 0; a < quartic.size(); ++a) merge(quartic[a], other.quartic[a]);
      merge(tail, other.tail);
      merge(slope, other.slope);
      widest = std::max(widest, other.widest);
      return *this;
    }
  };

  // `at_null` has ℓ₀, s and H, with a place for the exposure.
  Expansion(const Kernels& kernels, LikelihoodRequest::Sums at_null, const Sums& sums)
      : kernels_(&kernels),
        at_null_(std::move(at_null)),
        q_(sums.slope.size()),
        pairs_(triangle(q_)),
        cubic_(pairs_, q_),
        tail_(sums.tail),
        slope_(sums.slope),
        widest_(sums.widest) {
    std::vector<std::array<Index, 2>> pairs;
    for (Index a = 0; a < q_; ++a) {
      for (Index b = 0; b <= a; ++b) pairs.push_back({a, b});
    }
    const auto within = [](const auto& i) { return tetrahedron(i[2]) + triangle(i[1]) + i[0]; };
    double* quartic = quartic_.reserve(pairs_ * ((pairs_ + kBlockRows - 1) / kBlockRows));
    quartic_data_ = quartic;
    for (Index row = 0; row < pairs_; ++row) {
      const auto [a, b] = pairs[row];
      for (Index c = 0; c < q_; ++c) {
        std::array three{a, b, c};
        std::sort(three.begin(), three.end());
        cubic_(row, c) = sums.cubic[within(three)];
      }
      for (Index column = 0; column < pairs_; ++column) {
        std::array four{a, b, pairs[column][0], pairs[column][1]};
        std::sort(four.begin(), four.end());
        quartic[(((row / kBlockRows * pairs_) + column) * kStride) + (row % kBlockRows)] =
            sums.quartic[four[3]][within(four)];
      }
    }
  }
  Expansion(const Expansion&) = delete;
  Expansion& operator=(const Expansion&) = delete;
  ~Expansion() = default;

  // The bound on |R|.
  [[nodiscard]] double error(const VectorRef& delta) const {
    const double length = delta.norm();
    return std::exp(length * std::sqrt(widest_)) * length * length * length * tail(delta) / 120;
  }

  [[nodiscard]] LikelihoodRequest::Sums likelihood(const VectorRef& delta) const {
    LikelihoodRequest::Sums out = at_null_;
    if (delta.isZero(0)) return out;
    const VectorXd weights = pair_weights(delta, delta);
    const VectorXd third = times(cubic_, delta);
    const VectorXd fourth = quartic_by(weights);
    auto score = out.derivatives.linear.head(q_);
    auto information = out.derivatives.packed.head(pairs_);
    out.loglik += score.dot(delta) - weights.dot((information / 2) + (third / 6) + (fourth / 24));
    score -= packed_times(information + (third / 2) + (fourth / 6), delta);
    information += third + (fourth / 2);
    return out;
  }

  // The sums over all the rows, were none exposed. Away from δ = 0 the third cumulants are right to
  // first order and the fourth are not moved.
  void add_moments(const VectorRef& delta, const MatrixXd& whitener, AddedMoments& sums) const {
    const VectorXd c = whitener.col(q_).head(q_);
    const VectorXd squared = pair_weights(c, c);
    VectorXd inverse = VectorXd::Zero(pairs_);  // of the information, as pair weights
    for (Index j = 0; j < q_; ++j) {
      const auto column = whitener.col(j).head(j + 1);
      inverse.head(triangle(j + 1)) += pair_weights(column, column);
    }
    sums.slice.head(pairs_) += times(cubic_, c);
    sums.quartic -= quartic_by(squared).dot((2 * inverse) + squared);
    if (!delta.isZero(0)) sums.slice.head(pairs_) += quartic_by(pair_weights(c, delta));
    sums.nested_skew += transpose_times(cubic_, inverse);
    if (!delta.isZero(0)) sums.nested_skew += packed_times(quartic_by(inverse), delta);
    sums.whole_sample += {slope_.dot(delta), -slope_.dot(delta)};
  }

  // What that leaves out of ε, roughly at most, where `pull` is |Σ f v² u|.
  [[nodiscard]] double epsilon_error(const VectorRef& delta, const VectorRef& c,
                                     double pull) const {
    return (delta.norm() * tail(c) / 2) + (tail(delta) * pull / 4);
  }

  // A bound on Σ w (uᵀc)⁴.
  [[nodiscard]] double most_kurtosis(const VectorRef& c) const {
    return widest_ * c.squaredNorm() * c.squaredNorm();
  }

 private:
  [[nodiscard]] double tail(const VectorRef& v) const { return tail_.dot(pair_weights(v, v)); }

  [[nodiscard]] VectorXd quartic_by(const VectorXd& weights) const {
    VectorXd out = VectorXd::Zero(padded(pairs_));
    for (Index row = 0; row < pairs_; row += kBlockRows) {
      kernels_->combine(quartic_data_ + (row / kBlockRows * pairs_ * kStride), pairs_,
                        std::min(kBlockRows, pairs_ - row), weights.data(), &out[row]);
    }
    out.conservativeResize(pairs_);
    return out;
  }

  const Kernels* kernels_;
  LikelihoodRequest::Sums at_null_;
  Index q_;
  Index pairs_;
  MatrixXd cubic_;  // pairs × q
  Buffer quartic_;  // pairs × pairs, in blocks of rows
  const double* quartic_data_ = nullptr;
  VectorXd tail_;
  VectorXd slope_;
  double widest_;
};

}  // namespace bartlett::detail
