#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "bartlett/detail/hypothesis/reparameterisation.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

// A sum that is under this share of its terms is taken as zero.
inline constexpr double kCancelled = 1e-9;

// A row can be estimated if it is orthogonal to every null vector of X. An aliased coefficient may
// then be taken as zero.
inline void check_estimable(const Fitted& fitted, const std::vector<Combination>& rows) {
  if (fitted.unaliased().size() == fitted.columns.size()) return;
  const Basis basis = fitted.model().storage.arranged(fitted.columns);
  const Whitening white = whiten_unweighted(fitted.model(), basis);
  const auto others =
      std::lower_bound(white.aliased.begin(), white.aliased.end(), basis.levels.count);
  const NullVectors relations(white, {others, white.aliased.end()});
  for (Index i = 0; i < static_cast<Index>(rows.size()); ++i) {
    const Positions at = positions_of(rows[i].columns, basis.columns);
    for (const Index j : at) {  // An absorbed level is aliased only if it has no rows.
      if (std::binary_search(white.aliased.begin(), others, j))
        throw NotEstimable(i, {basis.columns[j]});
    }
    for (Index k = 0; k < relations.vectors.cols(); ++k) {
      double sum = 0;
      double size = 0;
      for (Index e = 0; e < count(at); ++e) {
        if (!relations.needs(k, at[e])) continue;
        sum += rows[i].coefficients[e] * relations.vectors(at[e], k);
        size += std::abs(rows[i].coefficients[e] * relations.vectors(at[e], k));
      }
      if (std::abs(sum) <= 100 * kCancelled * size) continue;
      Columns involved;
      for (Index j = 0; j < basis.size(); ++j) {
        if (relations.needs(k, j)) involved.push_back(basis.columns[j]);
      }
      std::sort(involved.begin(), involved.end());
      throw NotEstimable(i, std::move(involved));
    }
  }
}

BARTLETT_FUNCTION MatrixXd null_vectors(const Likelihood& model, const Columns& columns) {
  const Basis basis = model.storage.arranged(columns);
  const Whitening white = whiten_unweighted(model, basis);
  const auto others =
      std::lower_bound(white.aliased.begin(), white.aliased.end(), basis.levels.count);
  const NullVectors relations(white, {others, white.aliased.end()});
  const Index found = relations.vectors.cols();
  MatrixXd out = MatrixXd::Zero(model.width, found + (others == white.aliased.begin() ? 0 : 1));
  for (Index k = 0; k < found; ++k) {
    for (Index j = 0; j < basis.size(); ++j) {
      if (relations.needs(k, j)) out(basis.columns[j], k) = relations.vectors(j, k);
    }
    const double size = relations.vectors.col(k).cwiseAbs().dot(white.norms);
    if (size > 0) out.col(k) *= std::sqrt(model.rows()) / size;
  }
  for (auto level = white.aliased.begin(); level != others; ++level)
    out(basis.columns[*level], found) = 1;
  return out;
}

// The positions of a linearly independent set of equations, by Gram–Schmidt. Each column of
// `equations` is a row of L followed by its c. Throws if a dependent equation contradicts the
// others.
inline Positions independent_equations(const MatrixXd& equations) {
  const Index m = equations.rows() - 1;
  VectorXd scale = VectorXd::Zero(m);
  for (Index i = 0; i < equations.cols(); ++i) {
    const VectorXd sizes = equations.col(i).head(m).cwiseAbs();
    if (!sizes.isZero(0)) scale = scale.cwiseMax(sizes / sizes.maxCoeff());
  }
  MatrixXd axes(m, std::min(m, equations.cols()));
  VectorXd targets(axes.cols());
  Positions kept;
  for (Index i = 0; i < equations.cols(); ++i) {
    VectorXd row = equations.col(i).head(m).cwiseQuotient(scale);
    const double size = row.isZero(0) ? 1 : row.cwiseAbs().maxCoeff();
    row /= size;
    const VectorXd parts = orthogonalise_against(axes.leftCols(count(kept)), row);
    const double target = equations(m, i) / size;
    const double rest = target - parts.dot(targets.head(count(kept)));
    if (row.norm() > kCancelled && count(kept) < m) {
      axes.col(count(kept)) = row / row.norm();
      targets[count(kept)] = rest / row.norm();
      kept.push_back(i);
    } else if (std::abs(rest) >
               kCancelled * (std::abs(target) + targets.head(count(kept)).cwiseAbs().sum())) {
      throw std::invalid_argument(
          "the rows of the contrast contradict each other, so no coefficients satisfy them");
    }
  }
  return kept;
}

// Gauss–Jordan elimination, which returns the pivots. Each pivot has the largest weight relative to
// the norm of its column of X. That keeps the new columns well conditioned, and makes the tested
// cell the sparsest one.
inline Positions eliminate(MatrixXd& equations, const VectorXd& norms) {
  Positions pivots;
  for (Index i = 0; i < equations.cols(); ++i) {
    const VectorXd relative_weights =
        equations.col(i).head(norms.size()).cwiseAbs().cwiseQuotient(norms);
    Index pivot = norms.size() - 1;
    while (relative_weights[pivot] < (1 - kCancelled) * relative_weights.maxCoeff()) --pivot;
    equations.col(i) /= double{equations(pivot, i)};
    for (Index other = 0; other < equations.cols(); ++other) {
      const double multiple = other == i ? 0 : equations(pivot, other);
      for (Index j = 0; j < equations.rows() && multiple != 0; ++j) {
        const double part = multiple * equations(j, i);
        double& entry = equations(j, other);
        entry = std::abs(entry - part) <= 1e-13 * std::abs(part) ? 0 : entry - part;
      }
    }
    pivots.push_back(pivot);
  }
  return pivots;
}

// Scales the weights to integers if a small multiplier does so. A new column's scale is arbitrary,
// and integer weights keep its values on a lattice for the exact test.
inline VectorXd in_whole_numbers(const VectorXd& weights) {
  for (int scale = 1; scale <= 100; ++scale) {
    VectorXd whole = (scale * weights).array().round();
    if (((whole - scale * weights).array().abs() <= 1e-14 * whole.array().abs()).all())
      return whole;
  }
  return weights;
}

inline VectorXd column_norms(const Likelihood& model, const Columns& columns) {
  const Basis basis = model.storage.arranged(columns);
  const VectorXd squares =
      model.as<Editable>().gram(GramRequest{RowView{basis}}).matrix().main_diagonal();
  return take(squares, positions_of(columns, basis.columns)).cwiseSqrt();
}

BARTLETT_FUNCTION Reparameterisation reparameterise(const Fitted& fitted,
                                                    const Constraint& constraint) {
  constexpr double kMostWork = 3e10;
  constexpr double kMostValues = 2.5e8;  // in the appended columns
  const Likelihood& model = fitted.model();
  const auto [rows, values] = constraint.checked(model.width);
  check_estimable(fitted, rows);
  Columns named;
  for (const Combination& row : rows) named = joined(std::move(named), row.columns);
  Columns touched = without(fitted.unaliased(), without(fitted.unaliased(), named));
  std::sort(touched.begin(), touched.end());
  const Index m = count(touched);
  if (m == 0) throw std::invalid_argument("the contrast's weights are all zero");
  const auto k = static_cast<double>(rows.size());
  if (k * static_cast<double>(m) * std::max(k, static_cast<double>(m)) > kMostWork) {
    throw WorkLimitError(
        message("a contrast of ", rows.size(), " rows on ", m, " columns is past the work limit"));
  }
  MatrixXd equations(m + 1, values.size());
  for (Index i = 0; i < values.size(); ++i) {
    equations.col(i).head(m) = rows[i].in(touched);
    equations(m, i) = values[i];
  }
  equations = take(equations, first_columns(m + 1), independent_equations(equations));
  const auto replaced = static_cast<double>(m - equations.cols());
  if (replaced > std::max(100.0, kMostValues / fitted.summary.rows)) {
    throw WorkLimitError(message("the contrast needs ", replaced, " new columns of ",
                                 fitted.summary.rows, " rows, which is past the work limit"));
  }
  const VectorXd first = equations.col(0);
  const Positions pivots = eliminate(equations, column_norms(model, touched));

  Reparameterisation out;
  out.unit = first[pivots.front()];
  out.origin = first[m];
  out.tested = take(touched, pivots);
  out.columns = joined(without(fitted.unaliased(), touched), out.tested);
  std::sort(out.columns.begin(), out.columns.end());
  const VectorXd shift = equations.row(m).transpose();
  if (!shift.isZero(0)) out.change.offsets = {{out.tested, shift}};
  const Combination own = fitted.maximum.combination();
  const VectorXd beta = own.in(touched);
  VectorXd start = VectorXd::Zero(model.width + m);
  own.assign_to(start);
  Combination{out.tested, transpose_times(equations.topRows(m), beta) - shift}.assign_to(start);
  for (const Index j : without(first_columns(m), pivots)) {
    Positions used;
    for (Index i = 0; i < count(pivots); ++i) {
      if (equations(j, i) != 0) used.push_back(i);
    }
    VectorXd weights(1 + count(used));
    weights << 1, -take(VectorXd(equations.row(j).transpose()), used);
    weights = in_whole_numbers(weights);
    out.columns.push_back(model.width + static_cast<Index>(out.change.appended.size()));
    start[out.columns.back()] = beta[j] / weights[0];
    out.change.appended.push_back({joined({touched[j]}, take(out.tested, used)), weights});
  }
  if (!fitted.separated()) out.start = {out.columns, take(start, out.columns)};
  return out;
}

}  // namespace bartlett::detail
