// The columns and coefficients that a pass works with, and the cross-products that it returns.
#pragma once

#include <stdexcept>
#include <tuple>

#include "bartlett/detail/columns/basis.hpp"
#include "bartlett/detail/kernels/interface.hpp"

namespace bartlett::detail {

struct RowView {
  Basis basis;
  VectorXd coordinates{};  // η = offset + working columns · coordinates; empty for zeros
  Triangular whitener{};   // a second triangular transform, applied once η is known
  // Whitening would make sparse columns dense, so the first few may be left unwhitened ("raw").
  // This is then the inverse information of the levels and those columns, from which a row's |u|²
  // can still be computed.
  Symmetric inverse{};

  [[nodiscard]] Index size() const { return basis.size(); }
  auto fields() { return std::tie(basis, coordinates, whitener, inverse); }
};

// Adds `other` to `sum`, after checking that their sizes agree.
inline void merge(VectorXd& sum, const VectorXd& other) {
  if (sum.size() != other.size())
    throw std::invalid_argument("these sums belong to different passes");
  sum += other;
}

// A symmetric matrix is packed in two parts. First comes the lower triangle, by rows, of the
// columns that are not levels. Then each level has its products with those, and its diagonal.
constexpr Index packed_size(Index levels, Index others) {
  return triangle(others) + (levels * (others + 1));
}

// Reads a packed matrix that has r columns besides the levels.
inline void unpack(const double* packed, Levels levels, Index r, Symmetric& matrix) {
  matrix.levels = levels;
  matrix.dense.resize(r, r);
  for (Index b = 0; b < r; ++b) {
    for (Index c = 0; c <= b; ++c) matrix.dense(b, c) = matrix.dense(c, b) = *packed++;
  }
  matrix.diagonal.resize(levels.count);
  matrix.border.resize(levels.count > 0 ? r : 0, levels.count);
  for (Index l = 0; l < levels.count; ++l) {
    for (Index c = 0; c < r; ++c) matrix.border(c, l) = *packed++;
    matrix.diagonal[l] = *packed++;
  }
}

// Xᵀs and XᵀWX, for a value s and a weight w in each row.
struct CrossProducts {
  Levels levels;
  VectorXd linear;
  VectorXd packed;

  CrossProducts() = default;
  explicit CrossProducts(Index p, Levels place = {})
      : levels(place),
        linear(VectorXd::Zero(p)),
        packed(VectorXd::Zero(packed_size(place.count, p - place.count))) {}

  void unpack_to(Symmetric& out) const {
    unpack(packed.data(), levels, linear.size() - levels.count, out);
  }
  [[nodiscard]] Symmetric matrix() const {
    Symmetric out;
    unpack_to(out);
    return out;
  }
  CrossProducts& operator+=(const CrossProducts& other) {
    merge(linear, other.linear);
    merge(packed, other.packed);
    return *this;
  }
  auto fields() { return std::tie(levels, linear, packed); }
};

}  // namespace bartlett::detail
