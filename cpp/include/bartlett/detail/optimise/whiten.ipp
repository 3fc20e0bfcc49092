#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/optimise/whiten.hpp"

namespace bartlett::detail {

// One round of Gram–Schmidt in the inner product `gram`. True if its result can be trusted.
inline bool orthogonalise(const MatrixXd& gram, Whitening& out) {
  // Each is a residual, relative to the terms that cancel in it.
  constexpr double kAliased = 1e-11;
  constexpr double kResolved = 1e-7;      // the least that one Gram matrix can see
  constexpr double kPivot = 1e-5;         // enough digits to orthogonalise later columns against
  constexpr double kTrusted = 1.0 / 300;  // rounding errors grow by the inverse square of this
  const Index p = gram.rows();
  const VectorXd norms = gram.diagonal().cwiseSqrt();
  MatrixXd step = MatrixXd::Identity(p, p);
  std::vector<bool> is_pivot(static_cast<std::size_t>(p));
  VectorXd overlap(p);
  bool trusted = true;
  out.aliased.clear();
  for (Index j = 0; j < p; ++j) {
    auto column = step.col(j).head(j + 1);
    for (Index i = 0; i < j; ++i) {
      overlap[i] = is_pivot[i] ? step.col(i).head(i + 1).dot(gram.col(j).head(i + 1)) : 0;
      column.head(i + 1) -= overlap[i] * step.col(i).head(i + 1);
    }
    const double cancelled = column.cwiseAbs().dot(norms.head(j + 1));
    const double residual = std::sqrt(std::max(gram(j, j) - overlap.head(j).squaredNorm(), 0.0));
    const double at_most = residual + (kResolved * cancelled);
    const double raw = out.refined
                           ? times(out.transform.leftCols(j + 1), column).cwiseAbs().dot(out.norms)
                           : cancelled;
    if (at_most <= kAliased * raw) {
      out.aliased.push_back(j);
      continue;
    }
    is_pivot[j] = residual > kPivot * cancelled;
    column /= is_pivot[j] ? residual : at_most;
    trusted = trusted && residual >= kTrusted * cancelled;
  }
  out.transform = out.refined ? product(out.transform, step) : std::move(step);
  return trusted;
}

BARTLETT_FUNCTION Whitening whiten(const MatrixXd& gram,
                                   const std::function<MatrixXd(const MatrixXd&)>& refresh) {
  Whitening out;
  out.norms = gram.diagonal().cwiseSqrt();
  out.finite = gram.allFinite();
  if (!out.finite || orthogonalise(gram, out)) return out;
  out.refined = true;
  for (int round = 0; round < 8; ++round) {
    const MatrixXd refreshed = refresh(out.transform);
    if (!refreshed.allFinite()) break;
    if (orthogonalise(refreshed, out)) return out;
  }
  out.finite = false;
  return out;
}

}  // namespace bartlett::detail
