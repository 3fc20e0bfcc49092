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

// A matrix in the kernels' layout.
class BlockMatrix {
 public:
  BlockMatrix(const Kernels& kernels, Index rows, Index cols)
      : kernels_(&kernels), rows_(rows), cols_(cols) {
    blocks_.reserve(cols * ((rows + kBlockRows - 1) / kBlockRows));
  }

  double& operator()(Index i, Index j) {
    return blocks_.reserve(0)[place(i) + (j * kStride) + (i % kBlockRows)];
  }

  [[nodiscard]] VectorXd times(const VectorRef& v) const {
    VectorXd out = VectorXd::Zero(padded(rows_));
    for (Index i = 0; i < rows_; i += kBlockRows) {
      kernels_->combine(blocks_.data() + place(i), cols_, std::min(kBlockRows, rows_ - i), v.data(),
                        &out[i]);
    }
    out.conservativeResize(rows_);
    return out;
  }

  [[nodiscard]] VectorXd transpose_times(VectorXd v) const {
    v.conservativeResizeLike(VectorXd::Zero(padded(rows_)));
    VectorXd out = VectorXd::Zero(cols_);
    for (Index i = 0; i < rows_; i += kBlockRows) {
      kernels_->project(blocks_.data() + place(i), cols_, std::min(kBlockRows, rows_ - i), &v[i],
                        out.data());
    }
    return out;
  }

 private:
  // Of the block that has this row.
  [[nodiscard]] Index place(Index i) const { return i / kBlockRows * cols_ * kStride; }

  const Kernels* kernels_;
  Index rows_;
  Index cols_;
  Buffer blocks_;
};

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
      : at_null_(std::move(at_null)),
        q_(sums.slope.size()),
        pairs_(triangle(q_)),
        cubic_(kernels, pairs_, q_),
        quartic_(kernels, pairs_, pairs_),
        tail_(sums.tail),
        slope_(sums.slope),
        widest_(sums.widest) {
    std::vector<std::array<Index, 2>> pairs;
    for (Index a = 0; a < q_; ++a) {
      for (Index b = 0; b <= a; ++b) pairs.push_back({a, b});
    }
    const auto within = [](const auto& i) { return tetrahedron(i[2]) + triangle(i[1]) + i[0]; };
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
        quartic_(row, column) = sums.quartic[four[3]][within(four)];
      }
    }
  }
  // The bound on |R|.
  [[nodiscard]] double error(const VectorRef& delta) const {
    const double length = delta.norm();
    return std::exp(length * std::sqrt(widest_)) * length * length * length * tail(delta) / 120;
  }

  [[nodiscard]] LikelihoodRequest::Sums likelihood(const VectorRef& delta) const {
    LikelihoodRequest::Sums out = at_null_;
    if (delta.isZero(0)) return out;
    const VectorXd weights = pair_weights(delta, delta);
    const VectorXd third = cubic_.times(delta);
    const VectorXd fourth = quartic_.times(weights);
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
    VectorXd inverse(pairs_);  // of the information, as pair weights
    for (Index j = 0, at = 0; j < q_; ++j) {
      for (Index k = 0; k <= j; ++k) {
        double total = 0;
        for (Index i = j; i < q_; ++i) total += whitener(j, i) * whitener(k, i);
        inverse[at++] = k == j ? total : 2 * total;
      }
    }
    sums.slice.head(pairs_) += cubic_.times(c);
    sums.quartic -= quartic_.times(squared).dot((2 * inverse) + squared);
    if (!delta.isZero(0)) sums.slice.head(pairs_) += quartic_.times(pair_weights(c, delta));
    sums.nested_skew += cubic_.transpose_times(inverse);
    if (!delta.isZero(0)) sums.nested_skew += packed_times(quartic_.times(inverse), delta);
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
  [[nodiscard]] double tail(const VectorRef& v) const {
    return v.isZero(0) ? 0 : tail_.dot(pair_weights(v, v));
  }

  LikelihoodRequest::Sums at_null_;
  Index q_;
  Index pairs_;
  BlockMatrix cubic_;    // pairs × q
  BlockMatrix quartic_;  // pairs × pairs
  VectorXd tail_;
  VectorXd slope_;
  double widest_;
};

}  // namespace bartlett::detail
