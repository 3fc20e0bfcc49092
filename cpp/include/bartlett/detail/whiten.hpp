// Finds an upper triangular S for which X·S is orthonormal, and the columns that are aliased.
//
// One Gram matrix resolves a column only to the square root of working precision. So where X is
// ill-conditioned, the Gram matrix of X·S is formed from the rows again and S is refined, as in
// CholeskyQR2. Columns are taken in order, so leading columns keep their span.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/model.hpp"

namespace bartlett::detail {

struct Whitening {
  MatrixXd transform;
  Columns aliased;       // positions; their columns of `transform` are null vectors of X
  bool refined = false;  // one Gram matrix was not enough
  bool finite = true;
};

// One round of Gram–Schmidt in the inner product `gram`. True if its result can be trusted.
inline bool orthogonalise(const MatrixXd& gram, const VectorXd& raw_norms, Whitening& out) {
  constexpr double kAliased = 1e-11;      // residual, relative to the terms that cancel in it
  constexpr double kAmplification = 300;  // rounding errors grow by the square of this
  const Index p = gram.rows();
  const VectorXd norms = gram.diagonal().cwiseSqrt();
  MatrixXd step = MatrixXd::Identity(p, p);
  VectorXd is_pivot = VectorXd::Zero(p);
  VectorXd overlap(p);
  bool trusted = true;
  out.aliased.clear();
  for (Index j = 0; j < p; ++j) {
    auto column = step.col(j).head(j + 1);
    for (Index i = 0; i < j; ++i) {
      overlap[i] = is_pivot[i] == 0 ? 0 : step.col(i).head(i + 1).dot(gram.col(j).head(i + 1));
      column.head(i + 1) -= overlap[i] * step.col(i).head(i + 1);
    }
    const double cancelled = column.cwiseAbs().dot(norms.head(j + 1));
    const double residual = std::sqrt(std::max(gram(j, j) - overlap.head(j).squaredNorm(), 0.0));
    const double at_most = residual + (1e-7 * cancelled);
    const double raw = out.refined
                           ? (out.transform.leftCols(j + 1) * column).cwiseAbs().dot(raw_norms)
                           : cancelled;
    if (at_most <= kAliased * raw) {
      out.aliased.push_back(j);
      continue;
    }
    is_pivot[j] = residual > 1e-5 * cancelled ? 1 : 0;
    column /= is_pivot[j] == 0 ? at_most : residual;
    trusted = trusted && cancelled <= kAmplification * residual;
  }
  if (out.refined) step = out.transform * step;
  out.transform = std::move(step);
  return trusted;
}

// `gram` is the result of `pass`, which is run again with a whitener if need be.
inline Whitening whiten(const Model& model, const Pass& pass, const MatrixXd& gram) {
  Whitening out;
  const VectorXd norms = gram.diagonal().cwiseSqrt();
  out.finite = gram.allFinite();
  if (!out.finite || orthogonalise(gram, norms, out)) return out;
  out.refined = true;
  Pass again = pass;
  MatrixXd refreshed;
  for (int round = 0; round < 8; ++round) {
    again.whitener = out.transform;
    unpack(model.fold(again).products, gram.rows(), refreshed);
    if (!refreshed.allFinite()) break;
    if (orthogonalise(refreshed, norms, out)) return out;
  }
  out.finite = false;
  return out;
}

// The positions 0 … size − 1 that are not in the sorted list `dropped`.
inline Columns complement(Index size, const Columns& dropped = {}) {
  Columns kept;
  for (Index j = 0; j < size; ++j) {
    if (!std::binary_search(dropped.begin(), dropped.end(), j)) kept.push_back(j);
  }
  return kept;
}

inline Columns select(const Columns& columns, const Columns& positions) {
  Columns chosen;
  for (const Index j : positions) chosen.push_back(columns.at(static_cast<std::size_t>(j)));
  return chosen;
}

}  // namespace bartlett::detail
