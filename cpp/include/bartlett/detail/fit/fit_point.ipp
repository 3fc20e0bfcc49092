#pragma once

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <stdexcept>
#include <utility>

#include "bartlett/detail/fit/fit_point.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION MatrixXd FitPoint::covariance() const {
  const BlockCholesky factor(information);
  if (!factor.succeeded()) return MatrixXd::Constant(size(), size(), kNaN);
  return frame.basis.coefficients(factor.whitener()).outer();
}

BARTLETT_FUNCTION VectorXd FitPoint::variances() const {
  const BlockCholesky factor(information);
  if (!factor.succeeded()) return VectorXd::Constant(size(), kNaN);
  return frame.basis.coefficients(factor.whitener()).squared_row_norms();
}

BARTLETT_FUNCTION bool FitPoint::nearly_singular(double share) const {
  Symmetric surplus = information.leading(free);
  surplus.add(-share, frame.metric);
  return free > 0 && !BlockCholesky(surplus).succeeded();
}

BARTLETT_FUNCTION VectorXd FitPoint::central() const {
  return nearest_with(coordinates.tail(size() - free), frame.centre, frame.metric);
}

BARTLETT_FUNCTION bool FitPoint::recondition(Symmetric curvature) {
  curvature.scale_diagonal(1 + 1e-12);  // It may be singular to working precision.
  if (frame.basis.tests_levels()) curvature.border.setZero();
  const BlockCholesky factor(curvature);
  if (!curvature.finite() || !factor.succeeded()) return false;
  const Triangular root = factor.root();
  const Triangular whitener = factor.whitener();
  if (!frame.basis.transformed()) frame.basis.norms = frame.metric.main_diagonal().cwiseSqrt();
  frame.basis.transform = frame.basis.coefficients(whitener);
  frame.metric = frame.metric.congruence(whitener);
  frame.centre = root.times(frame.centre);
  coordinates = root.times(coordinates);
  return true;
}

BARTLETT_FUNCTION bool FitPoint::shares_frame(const FitPoint& other) const {
  return frame.basis.transform == other.frame.basis.transform;
}

BARTLETT_FUNCTION void FitPoint::move_to(const Combination& start) {
  coordinates = frame.basis.coordinates(start.in(columns()));
}

BARTLETT_FUNCTION void FitPoint::require_supremum() const {
  if (outcome == Outcome::infeasible && free < size()) {
    throw ConvergenceError(
        "under this hypothesis no coefficients keep every fitted mean inside its range; test a "
        "value that the link allows, or use another link");
  }
  if (outcome == Outcome::infeasible) {
    throw ConvergenceError(
        "no coefficients keep every fitted mean inside its range; add an intercept or use another "
        "link");
  }
  if (!reached_supremum(outcome)) {
    throw ConvergenceError(
        "the fit did not converge; check for extreme values, or use another link");
  }
}

// The positions of the columns that are not aliased. Whitening follows the order of the basis, but
// the columns to drop are chosen in the order of X.
inline Positions unaliased_positions(const Whitening& white, const Basis& basis, bool rearranged) {
  if (!rearranged) return white.kept();
  Positions zero;
  Positions related;
  for (const Index j : white.aliased) (white.norms[j] == 0 ? zero : related).push_back(j);
  Positions order = first_columns(basis.size());
  std::sort(order.begin(), order.end() - basis.held,
            [&](Index a, Index b) { return basis.columns[a] < basis.columns[b]; });
  const Positions dropped = joined(zero, NullVectors(white, related).last_columns(order));
  return dropped.empty() ? white.kept() : without(first_columns(basis.size()), dropped);
}

// Held levels must keep their own coordinates, so the other columns are conditioned without them.
inline void condition_others(const Likelihood& model, GramRequest request, Whitening& white,
                             const Symmetric& metric) {
  const Basis whole = request.view.basis;
  Positions others = first_columns(whole.others());
  for (Index& j : others) j = whole.levels.position(j);
  request.view.basis = whole.only(others);
  const Whitening alone = whiten(model, request, Symmetric(metric.dense));
  white.partial = Triangular(whole.levels, whole.size(), 1);
  if (alone.refined && alone.full_rank())
    white.partial.dense = (alone.partial.size() > 0 ? alone.partial : alone.transform).dense;
  request.view.basis = whole;
  request.view.whitener = white.partial;
  white.partial_gram = model.as<Editable>().gram(request).matrix();
}

BARTLETT_FUNCTION FitPoint central_point(const Problem& problem, const Basis& arranged,
                                         Index block_stride) {
  const Likelihood& model = *problem.model;
  GramRequest request{RowView{arranged}, problem.start_eta(), block_stride};
  Basis& basis = request.view.basis;
  const CrossProducts sums = model.as<Editable>().gram(request);
  FitPoint out;
  Frame& frame = out.frame;
  frame.metric = sums.matrix();
  VectorXd target = sums.linear;
  Whitening white = whiten(model, request, frame.metric);
  while (white.finite && !white.aliased.empty()) {
    const Positions kept = unaliased_positions(white, basis, model.storage.any_sparse());
    basis = basis.only(kept);
    frame.metric = frame.metric.submatrix(kept, basis.levels);
    target = take(target, kept);
    white = whiten(model, request, frame.metric);
  }
  if (!white.finite)
    throw std::invalid_argument("XᵀX overflows; rescale the columns or the weights");
  if (white.refined && basis.tests_levels()) condition_others(model, request, white, frame.metric);
  frame.basis = std::move(basis);
  frame.centre = white.transform.transpose_times(target);
  if (white.refined) frame.basis.norms = frame.metric.main_diagonal().cwiseSqrt();
  if (!white.refined) {
    frame.centre = white.transform.times(frame.centre);
  } else if (white.partial.size() > 0) {
    frame.centre = white.partial.solve(white.transform.times(frame.centre));
    frame.basis.transform = std::move(white.partial);
    frame.metric = std::move(white.partial_gram);
  } else {
    frame.basis.transform = std::move(white.transform);
    frame.metric.dense.setIdentity();
  }
  out.coordinates = frame.centre;
  out.free = out.size();
  return out;
}

// Applies a Givens rotation to two adjacent coordinates that are not levels.
inline void rotate(FitPoint& point, const GivensRotation& rotation, Index kept, Index removed) {
  const Index m = point.frame.basis.levels.count;
  for (VectorXd* v : {&point.frame.centre, &point.coordinates, &point.score})
    rotation.rotate((*v)[m + kept], (*v)[m + removed]);
  for (BlockArrowhead* a : std::initializer_list<BlockArrowhead*>{
           &point.frame.basis.transform, &point.frame.metric, &point.information}) {
    rotation.rotate_columns(a->dense, kept, removed);
    rotation.rotate_rows(a->border, kept, removed);
  }
  for (Symmetric* a : {&point.frame.metric, &point.information})
    rotation.rotate_rows(a->dense, kept, removed);
}

BARTLETT_FUNCTION std::optional<FitPoint> reordered(const FitPoint& from, const Basis& arranged) {
  const Basis& old = from.frame.basis;
  const Levels& levels = arranged.levels;
  FitPoint to = from;
  Basis& basis = to.frame.basis;
  basis.held = arranged.held;
  if (arranged.columns == old.columns && levels.count == old.levels.count &&
      (!old.transformed() || old.tests_levels() == arranged.tests_levels()))
    return to;
  const Positions positions = positions_of(arranged.columns, old.columns);
  const Positions own_levels(positions.begin() + levels.first, positions.begin() + levels.end());
  const auto was_level = [&](Index j) { return old.levels.holds(j); };
  if (!std::all_of(own_levels.begin(), own_levels.end(), was_level) ||
      (old.transformed() && (old.tests_levels() || arranged.tests_levels())))
    return std::nullopt;
  basis.columns = arranged.columns;
  basis.levels = levels;
  const auto permute = [&](const Positions& order) {
    for (VectorXd* v : {&to.frame.centre, &to.coordinates, &to.score}) *v = take(*v, order);
    for (Symmetric* a : {&to.frame.metric, &to.information}) *a = a->submatrix(order, levels);
  };
  if (!old.transformed()) {
    permute(positions);
    return to;
  }
  // Levels that become tested join the dense coordinates. That permutes the rows of the transform,
  // and Givens rotations make it triangular again.
  const Positions released = without(first_columns(old.levels.count), own_levels);
  const Positions order = joined(own_levels, without(first_columns(to.size()), own_levels));
  permute(order);
  basis.norms = take(old.norms, positions);
  basis.transform = old.transform.with_dense_levels(own_levels, released);
  MatrixXd& upper = basis.transform.dense;
  upper = take(upper,
               positions_of({positions.begin() + levels.count, positions.end()},
                            {order.begin() + levels.count, order.end()}),
               first_columns(upper.cols()));
  for (Index row = upper.rows() - 1; row > 0; --row) {
    for (Index j = 0; j < row; ++j) {
      if (upper(row, j) == 0) continue;
      rotate(to, GivensRotation(upper(row, j + 1), upper(row, j)), j + 1, j);
      upper(row, j) = 0;
    }
  }
  return to;
}

BARTLETT_FUNCTION VectorXd nearest_with(const VectorXd& held, const VectorXd& centre,
                                        const Symmetric& curvature) {
  const Index k = held.size();
  const Index q = centre.size() - k;
  VectorXd x = centre;
  x.tail(k) = held;
  if (k == 0 || q == 0) return x;
  if (const BlockCholesky factor(curvature.leading(q)); factor.succeeded()) {
    const VectorXd gap = centre - x;
    x.head(q) += factor.solve(curvature.times(gap).head(q));
  }
  return x;
}

}  // namespace bartlett::detail
