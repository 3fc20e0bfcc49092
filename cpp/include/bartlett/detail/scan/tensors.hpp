// Symmetric tensors of the null's whitened rows, laid out so that contracting one is a matrix
// product.
#pragma once

#include <algorithm>
#include <array>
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

// The symmetric tensors Σ a u⊗³ and Σ b u⊗⁴, for weights a and b.
struct Tensors {
  struct Sums {
    VectorXd cubic;                 // the entries [a, b, c] for a ≥ b ≥ c
    std::vector<VectorXd> quartic;  // element i has the entries [i, a, b, c] for i ≥ a ≥ b ≥ c

    explicit Sums(Index q = 0) : cubic(VectorXd::Zero(tetrahedron(q))) {
      for (Index a = 0; a < q; ++a) quartic.emplace_back(VectorXd::Zero(tetrahedron(a + 1)));
    }

    void add(Tile& tile, Lane& of_cubic, Lane& of_quartic) {
      const auto q = static_cast<Index>(quartic.size());
      tile.add_slab(tile.kernels(), {0, q}, of_cubic, cubic);
      for (Index a = 0; a < q; ++a) {
        tile.view(tile.full_norm) = tile.view(of_quartic) * tile.view(tile.column(a));
        tile.add_slab(tile.kernels(), {0, a + 1}, tile.full_norm, quartic[a]);
      }
    }

    Sums& operator+=(const Sums& other) {
      merge(cubic, other.cubic);
      for (std::size_t a = 0; a < quartic.size(); ++a) merge(quartic[a], other.quartic[a]);
      return *this;
    }
  };

  Tensors(const Kernels& kernels, Index q, const Sums& sums)
      : cubic(kernels, triangle(q), q), quartic(kernels, triangle(q), triangle(q)) {
    std::vector<std::array<Index, 2>> pairs;
    for (Index a = 0; a < q; ++a) {
      for (Index b = 0; b <= a; ++b) pairs.push_back({a, b});
    }
    const auto within = [](const auto& i) { return tetrahedron(i[2]) + triangle(i[1]) + i[0]; };
    for (Index row = 0; row < triangle(q); ++row) {
      const auto [a, b] = pairs[row];
      for (Index c = 0; c < q; ++c) {
        std::array three{a, b, c};
        std::sort(three.begin(), three.end());
        cubic(row, c) = sums.cubic[within(three)];
      }
      for (Index column = 0; column < triangle(q); ++column) {
        std::array four{a, b, pairs[column][0], pairs[column][1]};
        std::sort(four.begin(), four.end());
        quartic(row, column) = sums.quartic[four[3]][within(four)];
      }
    }
  }

  BlockMatrix cubic;    // pairs of columns × columns
  BlockMatrix quartic;  // pairs × pairs
};

}  // namespace bartlett::detail
