// The limits of the coefficients as a separated likelihood approaches its supremum.
//
// The separating directions form a cone C = {d : a·d ≥ 0 for every row's a} (Geyer 2009). If the
// informative rows do not determine βⱼ, its limit is +∞ when dⱼ ≥ 0 throughout C, and −∞ when dⱼ ≤
// 0. Otherwise the supremum is reached with βⱼ at any value, and its limit is NaN.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/separation.hpp"

namespace bartlett::detail {

// The signs that one coefficient takes among the separating directions found so far.
struct Signs {
  bool up = false;
  bool down = false;

  void note(double change, double least = 0) {
    up = up || change > least;
    down = down || change < -least;
  }
  [[nodiscard]] bool includes(double side) const { return side > 0 ? up : down; }
  [[nodiscard]] double limit() const {
    const double infinite = up ? kInfinity : -kInfinity;
    return up == down ? kNaN : infinite;
  }
};

// The directions that change no informative row's η, orthonormal on all the rows.
struct NullSpace {
  MatrixXd axes;      // one column for each direction, with a row for each level too
  MatrixXd whitened;  // the rows that are not levels, in whitened coordinates
};

// Orthonormalises the null vectors of the informative rows by Gram–Schmidt.
inline NullSpace orthonormal_null_space(MatrixXd relations, const Whitening& white, double rows) {
  const Index r = white.transform.others();
  NullSpace out{std::move(relations), {}};
  out.whitened.resize(r, out.axes.cols());
  for (Index k = 0; k < out.axes.cols(); ++k) {
    VectorXd axis = solve_upper(white.transform.dense, out.axes.col(k).tail(r)) / std::sqrt(rows);
    const VectorXd parts = orthogonalise_against(out.whitened.leftCols(k), axis);
    out.whitened.col(k) = axis / axis.norm();
    out.axes.col(k) = (out.axes.col(k) - times(out.axes.leftCols(k), parts)) / axis.norm();
  }
  return out;
}

// The limit of each coefficient that the informative rows do not determine. For each coefficient
// and sign, it searches the cone for a direction with that sign. `known` is one separating
// direction.
inline Combination coefficient_limits(const Likelihood& all, const Likelihood& informative,
                                      const Basis& basis, const Combination& known, double rows) {
  const Index m = basis.levels.count;
  const Whitening white = whiten_unweighted(all, basis);
  const Whitening rest = whiten_unweighted(informative, basis);
  const auto first_other = std::lower_bound(rest.aliased.begin(), rest.aliased.end(), m);
  const Positions lost_levels(rest.aliased.begin(), first_other);
  const NullVectors relations(rest, {first_other, rest.aliased.end()});
  const NullSpace null_space = orthonormal_null_space(relations.vectors, white, rows);
  const Index dimensions = null_space.axes.cols();
  DirectionSpace space = unit_space(white, basis, rows);
  // The informative rows are tied only to within the tolerance for aliasing.
  space.tie *= 10;
  space.axes = null_space.axes.bottomRows(basis.others());

  std::vector<Signs> signs(basis.columns.size());
  const VectorXd row_norms = null_space.axes.rowwise().norm();
  VectorXd inside = VectorXd::Zero(dimensions);
  const auto note = [&](const Separation& found) {
    const VectorXd change = times(null_space.axes, found.in_space);
    for (Index j = 0; j < change.size(); ++j)
      signs[j].note(change[j], space.strict() * row_norms[j]);
    for (const Index l : lost_levels) {
      for (const double side : {1.0, -1.0})
        signs[l].note(side * std::max(found.bound(side).slack[l], 0.0), space.strict());
    }
    inside += found.in_space;
  };
  if (m == 0) {
    const VectorXd along = known.in(basis.columns);
    Separation given;
    given.in_space =
        transpose_times(null_space.whitened, white.transform.solve(along)).normalized();
    note(given);
  }
  ConeSearch search(all, space);
  Positions involved = lost_levels;
  for (Index j = 0; j < basis.size(); ++j) {
    if (!relations.any_needs(j)) continue;
    involved.push_back(j);
    for (const double side : {1.0, -1.0}) {
      if ((dimensions == 1 && m == 0) || signs[j].includes(side)) continue;
      if (const auto found = search.nearest(side * null_space.axes.row(j).transpose()))
        note(*found);
    }
  }
  if (!lost_levels.empty()) {
    const Separation central = search.scan(inside.normalized());
    note(central);
    for (const Index l : lost_levels) {
      for (const double side : {1.0, -1.0}) {
        if (signs[l].includes(side)) continue;
        if (const auto found = search.direction_for_level(l, side, central)) note(*found);
      }
    }
  }
  Combination limits{take(basis.columns, involved), VectorXd(count(involved))};
  for (Index i = 0; i < count(involved); ++i) limits.coefficients[i] = signs[involved[i]].limit();
  return limits;
}

}  // namespace bartlett::detail
