#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

// One round of Gram–Schmidt in the inner product `whole`. Returns true if the result is accurate.
// `so_far` is the transform, if any, that was applied to X before `whole` was formed.
inline bool orthogonalise(const Symmetric& whole, const Triangular& so_far, Whitening& out) {
  // These are thresholds on a column's residual, relative to the terms that cancel in it.
  constexpr double kAliased = 1e-11;
  constexpr double kResolved = 1e-7;      // the least that one Gram matrix can resolve
  constexpr double kPivot = 1e-5;         // enough digits to orthogonalise later columns against
  constexpr double kTrusted = 1.0 / 300;  // rounding errors grow by the inverse square of this
  const Levels& levels = whole.levels;
  const MatrixXd gram = whole.schur_complement();
  const Index p = gram.rows();
  const VectorXd norms = whole.dense.diagonal().cwiseSqrt();
  const VectorXd raw_norms = levels.others(out.norms);
  MatrixXd step = MatrixXd::Identity(p, p);
  std::vector<bool> is_pivot(static_cast<std::size_t>(p));
  VectorXd overlap(p);
  bool trusted = true;
  out.aliased.clear();
  for (Index j = 0; j < p; ++j) {
    auto column = step.col(j).head(j + 1);
    for (Index i = 0; i < j; ++i) {
      overlap[i] = is_pivot[i] ? step.col(i).head(i + 1).dot(gram.col(j).head(i + 1)) : 0;
      if (overlap[i] != 0) column.head(i + 1) -= overlap[i] * step.col(i).head(i + 1);
    }
    const double cancelled = column.cwiseAbs().dot(norms.head(j + 1));
    const double residual = std::sqrt(std::max(gram(j, j) - overlap.head(j).squaredNorm(), 0.0));
    const double at_most = residual + (kResolved * cancelled);
    const double raw = out.refined
                           ? times(so_far.dense.leftCols(j + 1), column).cwiseAbs().dot(raw_norms)
                           : cancelled;
    if (at_most <= kAliased * raw) {
      out.aliased.push_back(levels.position(j));
      continue;
    }
    is_pivot[j] = residual > kPivot * cancelled;
    column /= is_pivot[j] ? residual : at_most;
    if (residual < kTrusted * cancelled) {
      trusted = false;
      out.raw[j] = false;
    }
  }
  Triangular whitener(std::move(step));
  if (levels.count > 0) {
    whitener.levels = levels;
    whitener.diagonal.setOnes(levels.count);
    MatrixXd means = whole.border;
    for (Index l = 0; l < levels.count; ++l) {
      if (whole.diagonal[l] == 0) out.aliased.push_back(levels.first + l);
      if (whole.diagonal[l] == 0) continue;
      whitener.diagonal[l] = 1 / std::sqrt(whole.diagonal[l]);
      means.col(l) /= -whole.diagonal[l];
    }
    whitener.border = product(MatrixXd(whitener.dense.transpose()), means);
    std::sort(out.aliased.begin(), out.aliased.end());
  }
  out.transform = out.refined ? so_far.times(whitener) : std::move(whitener);
  return trusted;
}

BARTLETT_FUNCTION Whitening whiten(const Symmetric& gram, std::vector<bool> raw,
                                   const std::function<Symmetric(const Triangular&)>& refresh) {
  Whitening out;
  out.raw = std::move(raw);
  out.norms = gram.main_diagonal().cwiseSqrt();
  out.finite = gram.finite();
  if (!out.finite || orthogonalise(gram, {}, out)) return out;
  out.refined = true;
  for (int round = 0; round < 8; ++round) {
    Triangular partial = out.transform;
    partial.diagonal.setOnes();
    for (Index k = 0; k < partial.others(); ++k) {
      if (out.raw[k]) partial.set_identity_column(k);
    }
    Symmetric refreshed = refresh(partial);
    if (!refreshed.finite()) break;
    if (!orthogonalise(refreshed, partial, out)) continue;
    if (gram.levels.count > 0 || std::find(out.raw.begin(), out.raw.end(), true) != out.raw.end()) {
      out.partial = std::move(partial);
      out.partial_gram = std::move(refreshed);
    }
    return out;
  }
  out.finite = false;
  return out;
}

BARTLETT_FUNCTION Positions Whitening::others(const Positions& positions) const {
  Positions found;
  for (const Index j : positions) {
    if (!levels().holds(j)) found.push_back(levels().other(j));
  }
  return found;
}

BARTLETT_FUNCTION double Whitening::magnification() const {
  const VectorXd own = levels().others(norms);
  double squares = 0;
  for (Index k = 0; k < own.size(); ++k) {
    if (!std::binary_search(aliased.begin(), aliased.end(), levels().position(k)))
      squares += std::pow(transform.dense.col(k).cwiseAbs().dot(own), 2);
  }
  return std::sqrt(squares);
}

BARTLETT_FUNCTION NullVectors::NullVectors(const Whitening& white, const Positions& positions)
    : vectors(white.norms.size(), count(positions)), cancelled_(count(positions)) {
  const Levels& levels = white.levels();
  for (Index k = 0; k < count(positions); ++k) {
    vectors.col(k) = white.transform.column(positions[k]);
    cancelled_[k] = levels.others(vectors.col(k).cwiseAbs().cwiseProduct(white.norms)).sum();
  }
  Triangular kept = white.transform;
  for (const Index k : white.others(white.aliased)) kept.set_identity_column(k);
  uncertainty_ = kept.squared_row_norms().cwiseSqrt();
  for (const Index j : white.aliased) uncertainty_[j] = white.norms[j] > 0 ? 1 / white.norms[j] : 1;
}

BARTLETT_FUNCTION double NullVectors::need(Index k, Index j) const {
  constexpr double kNeeded = 1e-10;
  const double entry = std::abs(vectors(j, k));
  return entry == 0 ? 0 : entry / (kNeeded * cancelled_[k] * uncertainty_[j]);
}

// By Gaussian elimination from the last column back.
BARTLETT_FUNCTION Positions NullVectors::last_columns(const Positions& order) && {
  Positions open = first_columns(vectors.cols());
  Positions found;
  for (auto j = order.rbegin(); j != order.rend() && !open.empty(); ++j) {
    const auto best = std::max_element(open.begin(), open.end(),
                                       [&](Index a, Index b) { return need(a, *j) < need(b, *j); });
    const Index pivot = *best;
    if (!needs(pivot, *j)) continue;
    found.push_back(*j);
    open.erase(best);
    for (const Index k : open) {
      if (!needs(k, *j)) continue;
      const double multiple = vectors(*j, k) / vectors(*j, pivot);
      vectors.col(k) -= multiple * vectors.col(pivot);
      cancelled_[k] += std::abs(multiple) * cancelled_[pivot];
    }
  }
  return found;
}

BARTLETT_FUNCTION WhitenedView::WhitenedView(RowView unwhitened, Triangular whitener, Index raw)
    : view(std::move(unwhitened)) {
  if (raw > 0) {
    const Index m = whitener.levels.count;
    rest_ = Triangular({0, m}, m + raw, 1);
    rest_.dense = whitener.dense.topLeftCorner(raw, raw);
    for (Index l = 0; l < m; ++l)
      rest_.border.col(l) = whitener.border.col(l).head(raw) / whitener.diagonal[l];
    for (Index k = 0; k < raw; ++k) whitener.set_identity_column(k);
    view.inverse = outer_product_blocks(rest_);
  }
  view.whitener = std::move(whitener);
}

BARTLETT_FUNCTION VectorXd WhitenedView::whiten_sums(const VectorXd& projection) const {
  if (rest_.size() == 0 || projection.size() == 0) return projection;
  const Levels& levels = view.basis.levels;
  VectorXd others = levels.others(projection);
  VectorXd part(rest_.size());
  part << projection.segment(levels.first, levels.count), others.head(rest_.others());
  part = rest_.transpose_times(part);
  others.head(rest_.others()) = part.tail(rest_.others());
  return levels.join(part.head(levels.count), others);
}

BARTLETT_FUNCTION Symmetric WhitenedView::whiten_sums(const Symmetric& products) const {
  Triangular rest(products.levels, products.size(), 1);
  rest.set_leading(rest_);
  return products.congruence(rest);
}

}  // namespace bartlett::detail
