// Where the coefficients go as a separated likelihood nears its supremum.
//
// A coefficient that the informative rows leave open is ±∞ where every separating direction moves
// it one way. Otherwise the supremum is reached with it at any value, and its limit is NaN.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "bartlett/detail/fit/separation.hpp"

namespace bartlett::detail {

struct Signs {
  bool up = false;
  bool down = false;

  void note(double change, double least = 0) {
    up = up || change > least;
    down = down || change < -least;
  }
  [[nodiscard]] bool goes(double side) const { return side > 0 ? up : down; }
  [[nodiscard]] double limit() const {
    const double one_way = up ? kInfinity : -kInfinity;
    return up == down ? kNaN : one_way;
  }
};

// The directions that change no informative row's η, orthonormal on all the rows.
struct OpenSpace {
  MatrixXd axes;      // with a row for each level too
  MatrixXd whitened;  // the others' rows, in the coordinates of `white`
};

inline OpenSpace open_space(MatrixXd relations, const Whitening& white, double rows) {
  const Index r = white.transform.others();
  OpenSpace out{std::move(relations), {}};
  out.whitened.resize(r, out.axes.cols());
  for (Index k = 0; k < out.axes.cols(); ++k) {
    VectorXd axis = solve_upper(white.transform.dense, out.axes.col(k).tail(r)) / std::sqrt(rows);
    const VectorXd parts = orthogonalise_against(out.whitened.leftCols(k), axis);
    out.whitened.col(k) = axis / axis.norm();
    out.axes.col(k) = (out.axes.col(k) - times(out.axes.leftCols(k), parts)) / axis.norm();
  }
  return out;
}

// `known` is one separating direction.
inline Combination open_limits(const Likelihood& all, const Likelihood& informative,
                               const Basis& basis, const Combination& known, double rows) {
  const Index m = basis.levels.count;
  const Whitening white = whiten_unweighted(all, basis);
  const Whitening rest = whiten_unweighted(informative, basis);
  const auto first_other = std::lower_bound(rest.aliased.begin(), rest.aliased.end(), m);
  const Positions lost_levels(rest.aliased.begin(), first_other);
  const NullVectors relations(rest, {first_other, rest.aliased.end()});
  const OpenSpace open = open_space(relations.vectors, white, rows);
  const Index dimensions = open.axes.cols();
  DirectionSpace space = unit_space(white, basis, rows);
  space.tie *= 10;  // the informative rows may be off a tie by as much as aliasing allows
  space.axes = open.axes.bottomRows(basis.others());

  std::vector<Signs> ways(basis.columns.size());
  const VectorXd reach = open.axes.rowwise().norm();
  VectorXd inside = VectorXd::Zero(dimensions);
  const auto note = [&](const Separation& found) {
    const VectorXd change = times(open.axes, found.in_space);
    for (Index j = 0; j < change.size(); ++j) ways[j].note(change[j], space.strict() * reach[j]);
    for (const Index l : lost_levels) {
      for (const double side : {1.0, -1.0})
        ways[l].note(side * std::max(found.bound(side).slack[l], 0.0), space.strict());
    }
    inside += found.in_space;
  };
  if (m == 0) {
    const VectorXd along = known.in(basis.columns);
    Separation given;
    given.in_space = transpose_times(open.whitened, white.transform.solve(along)).normalized();
    note(given);
  }
  ConeSearch search(all, space);
  Positions involved = lost_levels;
  for (Index j = 0; j < basis.size(); ++j) {
    if (!relations.any_needs(j)) continue;
    involved.push_back(j);
    for (const double side : {1.0, -1.0}) {
      if ((dimensions == 1 && m == 0) || ways[j].goes(side)) continue;
      if (const auto found = search.nearest(side * open.axes.row(j).transpose())) note(*found);
    }
  }
  if (!lost_levels.empty()) {
    const Separation central = search.scan(inside.normalized());
    note(central);
    for (const Index l : lost_levels) {
      for (const double side : {1.0, -1.0}) {
        if (ways[l].goes(side)) continue;
        if (const auto found = search.moving_level(l, side, central)) note(*found);
      }
    }
  }
  Combination limits{take(basis.columns, involved), VectorXd(count(involved))};
  for (Index i = 0; i < count(involved); ++i) limits.coefficients[i] = ways[involved[i]].limit();
  return limits;
}

}  // namespace bartlett::detail
