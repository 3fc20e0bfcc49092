// Where the coefficients go as a separated likelihood nears its supremum.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "bartlett/detail/solve/separation.hpp"

namespace bartlett::detail {

// The coefficients that take part in a relation among the columns. As in the rule for aliasing,
// with room for rounding, those are the ones without which the relation would fail.
inline Positions in_relations(const Whitening& white) {
  constexpr double kNeeded = 1e-10;
  const Positions all = first_columns(white.norms.size());
  const VectorXd uncertainty = take(white.transform, all, white.kept()).rowwise().norm();
  VectorXd cancelled = VectorXd::Zero(count(all));
  for (const Index k : white.aliased)
    cancelled[k] = white.transform.col(k).cwiseAbs().dot(white.norms);
  Positions involved;
  for (const Index j : all) {
    const auto needs_j = [&](Index k) {
      return std::abs(white.transform(j, k)) > kNeeded * cancelled[k] * uncertainty[j];
    };
    if (std::any_of(white.aliased.begin(), white.aliased.end(), needs_j)) involved.push_back(j);
  }
  return involved;
}

// The limit of each coefficient that the informative rows leave open. It is ±∞ where every
// separating direction moves the coefficient one way. Otherwise the supremum is reached with the
// coefficient at any value, and the limit is NaN. `known` is one such direction.
inline Combination open_limits(const Model& all, const Model& informative, const Combination& known,
                               double rows) {
  const Whitening white = whiten_unweighted(all, known.columns);
  DirectionSpace space = unit_space(white, known.columns, rows);
  space.tie *= 10;  // the informative rows may be off a tie by as much as aliasing allows
  // Only the directions that change no informative row's η are left.
  const Whitening rest = whiten_unweighted(informative, known.columns);
  space.axes = take(rest.transform, first_columns(count(known.columns)), rest.aliased);
  const Index dimensions = space.axes.cols();
  MatrixXd whitened(space.axes.rows(), dimensions);
  for (Index k = 0; k < dimensions; ++k) {
    VectorXd axis = solve_upper(white.transform, space.axes.col(k)) / std::sqrt(rows);
    const VectorXd parts = orthogonalise_against(whitened.leftCols(k), axis);
    whitened.col(k) = axis / axis.norm();
    space.axes.col(k) = (space.axes.col(k) - times(space.axes.leftCols(k), parts)) / axis.norm();
  }

  struct Ways {
    bool up = false;
    bool down = false;
  };
  std::vector<Ways> ways(known.columns.size());
  const VectorXd reach = space.axes.rowwise().norm();
  const auto note = [&](const VectorXd& d) {
    const VectorXd change = times(space.axes, d);
    for (Index j = 0; j < change.size(); ++j) {
      ways[j].up = ways[j].up || change[j] > space.strict() * reach[j];
      ways[j].down = ways[j].down || change[j] < -space.strict() * reach[j];
    }
  };
  note(transpose_times(whitened, solve_upper(white.transform, known.coefficients)).normalized());
  ConeSearch search(all, space);
  Columns open;
  std::vector<double> limits;
  for (const Index j : in_relations(rest)) {
    for (const double side : {1.0, -1.0}) {
      if (dimensions == 1 || (side > 0 ? ways[j].up : ways[j].down)) continue;
      if (const auto found = search.nearest(side * space.axes.row(j).transpose()))
        note(found->in_space);
    }
    open.push_back(known.columns[j]);
    const double one_way = ways[j].up ? kInfinity : -kInfinity;
    limits.push_back(ways[j].up == ways[j].down ? kNaN : one_way);
  }
  return {open, Eigen::Map<const VectorXd>(limits.data(), count(open))};
}

}  // namespace bartlett::detail
