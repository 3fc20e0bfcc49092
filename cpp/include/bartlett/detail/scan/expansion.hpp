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
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/scan/tile.hpp"

namespace bartlett::detail {

// The vector whose dot product with a packed symmetric matrix A is aᵀA b.
inline VectorXd pair_weights(const VectorRef& a, const VectorRef& b) {
  VectorXd out(triangle(a.size()));
  for (Index j = 0, at = 0; j < a.size(); ++j) {
    for (Index k = 0; k < j; ++k) out[at++] = (a[j] * b[k]) + (a[k] * b[j]);
    out[at++] = a[j] * b[j];
  }
  return out;
}

// The product of a packed symmetric matrix and a vector.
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

// A matrix stored in blocks of rows, as the kernels expect.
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
  // The offset of the block that holds row i.
  [[nodiscard]] Index place(Index i) const { return i / kBlockRows * cols_ * kStride; }

  const Kernels* kernels_;
  Index rows_;
  Index cols_;
  Buffer blocks_;
};

class Expansion {
 public:
  // The sums over the rows from which the expansion is built.
  struct Sums {
    VectorXd cubic;                 // T₃[a, b, c] for a ≥ b ≥ c
    std::vector<VectorXd> quartic;  // element i has T₄[i, a, b, c] for i ≥ a ≥ b ≥ c
    VectorXd remainder;             // Σ w |u|³ u uᵀ
    VectorXd slope;                 // Σ w u, the gradient of the expected events
    double max_squared_norm = 0;    // max |u|²

    Sums() = default;
    explicit Sums(Index q)
        : cubic(VectorXd::Zero(tetrahedron(q))),
          remainder(VectorXd::Zero(triangle(q))),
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
      tile.add_gram(tile.kernels(), q, tile.scratch, remainder.data());
      max_squared_norm = std::max(max_squared_norm, d.maxCoeff());
    }

    Sums& operator+=(const Sums& other) {
      merge(cubic, other.cubic);
      for (std::size_t a = 0; a < quartic.size(); ++a) merge(quartic[a], other.quartic[a]);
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
        cubic_(kernels, pairs_, q_),
        quartic_(kernels, pairs_, pairs_),
        remainder_(sums.remainder),
        slope_(sums.slope),
        max_squared_norm_(sums.max_squared_norm) {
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
    return std::exp(length * std::sqrt(max_squared_norm_)) * length * length * length *
           remainder(delta) / 120;
  }

  // ℓ with its score and information at δ.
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
    sums.slice.head(pairs_) += cubic_.times(c);
    sums.quartic -= quartic_.times(squared).dot((2 * inverse) + squared);
    if (!delta.isZero(0)) sums.slice.head(pairs_) += quartic_.times(pair_weights(c, delta));
    sums.nested_skew += cubic_.transpose_times(inverse);
    if (!delta.isZero(0)) sums.nested_skew += packed_times(quartic_.times(inverse), delta);
    sums.whole_sample += {slope_.dot(delta), -slope_.dot(delta)};
  }

  // A rough bound on the error that add_moments causes in ε. `c` is the part of the whitener's last
  // column that multiplies u, and `skew_norm` is |Σ f v² u|, with v as in AddedMoments.
  [[nodiscard]] double epsilon_error(const VectorRef& delta, const VectorRef& c,
                                     double skew_norm) const {
    return (delta.norm() * remainder(c) / 2) + (remainder(delta) * skew_norm / 4);
  }

  // A bound on Σ w (uᵀc)⁴.
  [[nodiscard]] double kurtosis_bound(const VectorRef& c) const {
    return max_squared_norm_ * c.squaredNorm() * c.squaredNorm();
  }

 private:
  [[nodiscard]] double remainder(const VectorRef& v) const {
    return v.isZero(0) ? 0 : remainder_.dot(pair_weights(v, v));
  }

  LikelihoodRequest::Sums at_null_;
  Index q_;
  Index pairs_;
  BlockMatrix cubic_;    // pairs × q
  BlockMatrix quartic_;  // pairs × pairs
  VectorXd remainder_;
  VectorXd slope_;
  double max_squared_norm_;
};

}  // namespace bartlett::detail
