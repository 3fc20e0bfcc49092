#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/numeric/arrow.hpp"

namespace bartlett::detail {

// a · diag(factors)
inline MatrixXd scaled_columns(MatrixXd a, const VectorRef& factors) {
  for (Index j = 0; j < a.cols(); ++j) a.col(j) *= factors[j];
  return a;
}

inline MatrixXd transposed(const MatrixXd& a) { return a.transpose(); }

// Whether under a quarter of the entries are non-zero, as is usual for B if the model has a second
// factor with many levels.
inline bool is_mostly_zero(const MatrixXd& border) {
  return 4 * (border.array() != 0).count() < border.size();
}

// The product a · b, which skips the zeros of b if there are many.
inline MatrixXd border_product(const MatrixXd& a, const MatrixXd& b) {
  if (!is_mostly_zero(b)) return product(a, b);
  MatrixXd out = MatrixXd::Zero(a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = 0; k < b.rows(); ++k) {
      if (b(k, j) != 0) out.col(j) += b(k, j) * a.col(k);
    }
  }
  return out;
}

BARTLETT_FUNCTION Levels Levels::among(const Positions& kept) const {
  const Index from = std::lower_bound(kept.begin(), kept.end(), first) - kept.begin();
  const Index to = std::lower_bound(kept.begin(), kept.end(), end()) - kept.begin();
  return from == to ? Levels{} : Levels{from, to - from};
}

BARTLETT_FUNCTION VectorXd Levels::others(const VectorRef& v) const {
  VectorXd out(v.size() - count);
  for (Index k = 0; k < out.size(); ++k) out[k] = v[position(k)];
  return out;
}

BARTLETT_FUNCTION VectorXd Levels::join(const VectorRef& levels, const VectorRef& others) const {
  VectorXd out(count + others.size());
  for (Index l = 0; l < count; ++l) out[first + l] = levels[l];
  for (Index k = 0; k < others.size(); ++k) out[position(k)] = others[k];
  return out;
}

BARTLETT_FUNCTION BlockArrowhead::BlockArrowhead(Levels place, Index size, double value)
    : levels(place) {
  const Index r = size - levels.count;
  diagonal.setConstant(levels.count, value);
  if (levels.count > 0) border.setZero(r, levels.count);
  dense.setZero(r, r);
  dense.diagonal().setConstant(value);
}

BARTLETT_FUNCTION bool BlockArrowhead::finite() const {
  return diagonal.allFinite() && border.allFinite() && dense.allFinite();
}

BARTLETT_FUNCTION bool BlockArrowhead::operator==(const BlockArrowhead& other) const {
  return levels.count == other.levels.count && others() == other.others() && dense == other.dense &&
         (levels.count == 0 || (diagonal == other.diagonal && border == other.border));
}

BARTLETT_FUNCTION void BlockArrowhead::assign_leading(const BlockArrowhead& other, Index q) {
  levels = other.levels.leading(q);
  const Index r = q - levels.count;
  diagonal = other.diagonal.head(levels.count);
  border = other.border.topLeftCorner(levels.count > 0 ? r : 0, levels.count);
  dense = other.dense.topLeftCorner(r, r);
}

BARTLETT_FUNCTION void BlockArrowhead::set_leading(const BlockArrowhead& corner) {
  diagonal.head(corner.levels.count) = corner.diagonal;
  border.topLeftCorner(corner.border.rows(), corner.border.cols()) = corner.border;
  dense.topLeftCorner(corner.others(), corner.others()) = corner.dense;
}

BARTLETT_FUNCTION VectorXd Triangular::times(const VectorRef& v) const {
  if (levels.count == 0) return detail::times(dense, v);
  const VectorXd other_part = levels.others(v);
  VectorXd level_part = detail::transpose_times(border, other_part);
  level_part += diagonal.cwiseProduct(v.segment(levels.first, levels.count));
  return levels.join(level_part, detail::times(dense, other_part));
}

BARTLETT_FUNCTION Triangular Triangular::times(const Triangular& other) const {
  Triangular out(product(dense, other.dense));
  if (levels.count == 0) return out;
  out.levels = levels;
  out.diagonal = diagonal.cwiseProduct(other.diagonal);
  out.border = product(transposed(other.dense), border);
  out.border += scaled_columns(other.border, diagonal);
  return out;
}

BARTLETT_FUNCTION VectorXd Triangular::transpose_times(const VectorRef& v) const {
  if (levels.count == 0) return detail::transpose_times(dense, v);
  const VectorXd level_part = v.segment(levels.first, levels.count);
  VectorXd other_part = detail::transpose_times(dense, levels.others(v));
  other_part += detail::times(border, level_part);
  return levels.join(diagonal.cwiseProduct(level_part), other_part);
}

BARTLETT_FUNCTION VectorXd Triangular::solve(const VectorRef& v) const {
  VectorXd other_part = solve_upper(dense, levels.others(v));
  if (levels.count == 0) return other_part;
  VectorXd level_part = v.segment(levels.first, levels.count);
  level_part -= detail::transpose_times(border, other_part);
  return levels.join(level_part.cwiseQuotient(diagonal), other_part);
}

BARTLETT_FUNCTION VectorXd Triangular::column(Index j) const {
  if (levels.holds(j)) return at(j) * VectorXd::Unit(size(), j);
  const Index k = levels.other(j);
  if (levels.count == 0) return dense.col(k);
  return levels.join(border.row(k).transpose(), dense.col(k));
}

BARTLETT_FUNCTION VectorXd Triangular::squared_row_norms() const {
  VectorXd level_part = diagonal.cwiseAbs2();
  for (Index l = 0; l < levels.count; ++l) level_part[l] += border.col(l).squaredNorm();
  VectorXd other_part = VectorXd::Zero(others());
  for (Index k = 0; k < others(); ++k) other_part += dense.col(k).cwiseAbs2();
  return levels.join(level_part, other_part);
}

BARTLETT_FUNCTION bool Triangular::is_diagonal_column(Index other) const {
  return dense.col(other).head(other).isZero(0) &&
         (levels.count == 0 || border.row(other).isZero(0));
}

BARTLETT_FUNCTION void Triangular::set_identity_column(Index other) {
  dense.col(other) = VectorXd::Unit(others(), other);
  if (levels.count > 0) border.row(other).setZero();
}

BARTLETT_FUNCTION Triangular Triangular::with_dense_levels(const Positions& kept,
                                                           const Positions& released) const {
  const auto k = static_cast<Index>(released.size());
  const auto m = static_cast<Index>(kept.size());
  Triangular out({0, m}, size(), 0);
  out.dense.bottomRightCorner(others(), others()) = dense;
  for (Index i = 0; i < k; ++i) {
    out.dense(i, i) = diagonal[released[i]];
    for (Index j = 0; j < others(); ++j) out.dense(i, k + j) = border(j, released[i]);
  }
  for (Index l = 0; l < m; ++l) {
    out.diagonal[l] = diagonal[kept[l]];
    out.border.col(l).tail(others()) = border.col(kept[l]);
  }
  return out;
}

BARTLETT_FUNCTION Triangular Triangular::without_levels() const {
  Triangular out(MatrixXd(size(), size()));
  for (Index j = 0; j < size(); ++j) out.dense.col(j) = column(j);
  return out;
}

BARTLETT_FUNCTION MatrixXd Triangular::outer() const {
  if (levels.count == 0) return product(dense, transposed(dense));
  MatrixXd other_columns(size(), others());
  for (Index k = 0; k < others(); ++k) other_columns.col(k) = column(levels.position(k));
  MatrixXd out = product(other_columns, transposed(other_columns));
  out.diagonal().segment(levels.first, levels.count) += diagonal.cwiseAbs2();
  return out;
}

BARTLETT_FUNCTION Symmetric outer_product_blocks(const Triangular& t) {
  Symmetric out(product(t.dense, transposed(t.dense)));
  if (t.levels.count == 0) return out;
  out.levels = t.levels;
  out.diagonal = t.squared_row_norms().segment(t.levels.first, t.levels.count);
  out.border = product(t.dense, t.border);
  return out;
}

BARTLETT_FUNCTION VectorXd Symmetric::times(const VectorRef& v) const {
  if (levels.count == 0) return detail::times(dense, v);
  const VectorXd level_part = v.segment(levels.first, levels.count);
  const VectorXd other_part = levels.others(v);
  VectorXd top = transpose_times(border, other_part);
  top += diagonal.cwiseProduct(level_part);
  VectorXd bottom = detail::times(dense, other_part);
  bottom += detail::times(border, level_part);
  return levels.join(top, bottom);
}

BARTLETT_FUNCTION double Symmetric::quadratic_form(const VectorRef& v) const {
  const Levels place = levels.leading(v.size());
  const Index r = v.size() - place.count;
  if (place.count == 0) return detail::quadratic_form(dense.topLeftCorner(r, r), v);
  const VectorXd other_part = place.others(v);
  double total = detail::quadratic_form(dense.topLeftCorner(r, r), other_part);
  for (Index l = 0; l < place.count; ++l) {
    const double level_part = v[place.first + l];
    total +=
        level_part * ((level_part * diagonal[l]) + (2 * border.col(l).head(r).dot(other_part)));
  }
  return total;
}

BARTLETT_FUNCTION Symmetric Symmetric::leading(Index q) const {
  Symmetric out;
  out.assign_leading(*this, q);
  return out;
}

BARTLETT_FUNCTION void Symmetric::add(double scale, const Symmetric& other) {
  diagonal += scale * other.diagonal.head(levels.count);
  border += scale * other.border.topLeftCorner(border.rows(), border.cols());
  dense += scale * other.dense.topLeftCorner(others(), others());
}

BARTLETT_FUNCTION void Symmetric::scale(double factor) {
  diagonal *= factor;
  border *= factor;
  dense *= factor;
}

BARTLETT_FUNCTION void Symmetric::scale_diagonal(double factor) {
  diagonal *= factor;
  dense.diagonal() *= factor;
}

BARTLETT_FUNCTION Symmetric Symmetric::submatrix(const Positions& positions, Levels place) const {
  const auto entry = [&](Index i, Index j) {
    if (levels.holds(i)) std::swap(i, j);
    if (levels.holds(i)) return i == j ? at(i) : 0;
    return levels.holds(j) ? border(levels.other(i), j - levels.first)
                           : dense(levels.other(i), levels.other(j));
  };
  Symmetric out(place, static_cast<Index>(positions.size()), 0);
  for (Index j = 0; j < out.size(); ++j) {
    const bool level = place.holds(j);
    if (level) out.diagonal[j - place.first] = at(positions[j]);
    auto column = level ? out.border.col(j - place.first) : out.dense.col(place.other(j));
    for (Index k = 0; k < column.size(); ++k)
      column[k] = entry(positions[place.position(k)], positions[j]);
  }
  return out;
}

BARTLETT_FUNCTION Symmetric Symmetric::congruence(const Triangular& t) const {
  const MatrixXd lower = transposed(t.dense);
  Symmetric out(product(lower, product(dense, t.dense)));
  if (levels.count == 0) return out;
  const MatrixXd transformed_border = border_product(lower, border);
  MatrixXd cross_block = scaled_columns(t.border, diagonal);
  cross_block += transformed_border;
  out.levels = levels;
  out.diagonal = diagonal.cwiseProduct(t.diagonal.cwiseAbs2());
  out.dense += product(cross_block, transposed(t.border));
  out.dense += product(t.border, transposed(transformed_border));
  out.border = scaled_columns(std::move(cross_block), t.diagonal);
  return out;
}

BARTLETT_FUNCTION VectorXd Symmetric::diagonal_between(const Triangular& t) const {
  VectorXd level_part(levels.count);
  for (Index l = 0; l < levels.count; ++l) {
    const double own = t.diagonal[l];
    level_part[l] = (own * ((own * diagonal[l]) + (2 * border.col(l).dot(t.border.col(l))))) +
                    detail::quadratic_form(dense, t.border.col(l));
  }
  const VectorXd other_part = product(t.dense, dense).cwiseProduct(t.dense).rowwise().sum();
  return levels.join(level_part, other_part);
}

BARTLETT_FUNCTION MatrixXd Symmetric::schur_complement() const {
  MatrixXd out = dense;
  if (levels.count == 0) return out;
  VectorXd inverse = diagonal;
  for (double& entry : inverse) entry = entry == 0 ? 0 : 1 / entry;
  if (!is_mostly_zero(border))
    return out - product(scaled_columns(border, inverse), transposed(border));
  for (Index l = 0; l < levels.count; ++l) {
    for (Index k = 0; k < others(); ++k) {
      if (border(k, l) != 0) out.col(k) -= (border(k, l) * inverse[l]) * border.col(l);
    }
  }
  return out;
}

BARTLETT_FUNCTION bool BlockCholesky::compute(const Symmetric& a) {
  levels_ = a.levels;
  if (levels_.count == 0) {
    succeeded_ = schur_.compute(a.dense);
    return succeeded_;
  }
  sqrt_diagonal_ = a.diagonal.cwiseSqrt();
  level_means_ = scaled_columns(a.border, a.diagonal.cwiseInverse());
  succeeded_ = (a.diagonal.array() > 1e-300).all() && schur_.compute(a.schur_complement());
  return succeeded_;
}

BARTLETT_FUNCTION Triangular BlockCholesky::root() const {
  Triangular out(schur_.root());
  if (levels_.count == 0) return out;
  out.levels = levels_;
  out.diagonal = sqrt_diagonal_;
  out.border = scaled_columns(level_means_, sqrt_diagonal_);
  return out;
}

BARTLETT_FUNCTION Triangular BlockCholesky::whitener() const {
  Triangular out(schur_.whitener());
  if (levels_.count == 0) return out;
  out.levels = levels_;
  out.diagonal = sqrt_diagonal_.cwiseInverse();
  out.border = border_product(-transposed(out.dense), level_means_);
  return out;
}

BARTLETT_FUNCTION VectorXd BlockCholesky::solve(VectorXd v) const {
  if (levels_.count == 0) return schur_.solve(std::move(v));
  VectorXd level_part = v.segment(levels_.first, levels_.count);
  VectorXd other_part = levels_.others(v);
  other_part -= times(level_means_, level_part);
  other_part = schur_.solve(std::move(other_part));
  level_part = level_part.cwiseQuotient(sqrt_diagonal_.cwiseAbs2());
  level_part -= transpose_times(level_means_, other_part);
  return levels_.join(level_part, other_part);
}

BARTLETT_FUNCTION double BlockCholesky::half_log_determinant() const {
  double total = schur_.half_log_determinant();
  for (Index l = 0; l < levels_.count; ++l) total += std::log(sqrt_diagonal_[l]);
  return total;
}

}  // namespace bartlett::detail
