#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/optimise/fit_point.hpp"
#include "bartlett/detail/optimise/whiten.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION MatrixXd FitPoint::covariance() const {
  const Cholesky factor(information);
  if (!factor.succeeded()) return MatrixXd::Constant(size(), size(), kNaN);
  const MatrixXd root = frame.basis.coefficients(factor.whitener());
  const MatrixXd transposed = root.transpose();
  return product(root, transposed);
}

BARTLETT_FUNCTION bool FitPoint::hardly_informed(double share) const {
  const MatrixXd surplus = information - (share * frame.metric);
  return free > 0 && !Cholesky(surplus.topLeftCorner(free, free)).succeeded();
}

BARTLETT_FUNCTION VectorXd FitPoint::central() const {
  return nearest_with(coordinates.tail(size() - free), frame.centre, frame.metric);
}

BARTLETT_FUNCTION bool FitPoint::recondition(MatrixXd curvature) {
  curvature.diagonal() *= 1 + 1e-12;  // it may be singular to working precision
  const Cholesky factor(curvature);
  if (!curvature.allFinite() || !factor.succeeded()) return false;
  const MatrixXd root = factor.root();
  const MatrixXd whitener = factor.whitener();
  const MatrixXd transposed = whitener.transpose();
  if (!frame.basis.transformed()) frame.basis.norms = frame.metric.diagonal().cwiseSqrt();
  frame.basis.transform = frame.basis.coefficients(whitener);
  frame.metric = product(transposed, product(frame.metric, whitener));
  frame.centre = times(root, frame.centre);
  coordinates = times(root, coordinates);
  return true;
}

BARTLETT_FUNCTION bool FitPoint::shares_frame(const FitPoint& other) const {
  const MatrixXd& own = frame.basis.transform;
  return own.size() == other.frame.basis.transform.size() && own == other.frame.basis.transform;
}

BARTLETT_FUNCTION void FitPoint::move_to(const Combination& start) {
  VectorXd values(size());
  for (Index j = 0; j < size(); ++j) {
    const Index at = position_of(columns()[j], start.columns);
    values[j] = at < 0 ? 0 : start.coefficients[at];
  }
  coordinates = frame.basis.coordinates(values);
}

BARTLETT_FUNCTION void FitPoint::require_top() const {
  if (outcome == Outcome::infeasible) {
    throw ConvergenceError(
        "no coefficients keep every fitted mean inside its range; add an intercept or use another "
        "link");
  }
  if (!reached_top(outcome)) {
    throw ConvergenceError(
        "the fit did not converge; check for extreme values, or use another link");
  }
}

BARTLETT_FUNCTION FitPoint central_point(const Problem& problem, const Columns& columns,
                                         Index block_stride) {
  GramRequest request{RowView{Basis{columns}}, problem.central_eta(), block_stride};
  const CrossProducts sums = problem.model->fold(request);
  FitPoint out;
  Frame& frame = out.frame;
  frame.metric = sums.matrix();
  VectorXd target = sums.linear;
  Whitening white = whiten(*problem.model, request, frame.metric);
  while (white.finite && !white.aliased.empty()) {
    const Positions kept = white.kept();
    request.view.basis.columns = take(request.view.basis.columns, kept);
    frame.metric = take(frame.metric, kept, kept);
    target = take(target, kept);
    white = whiten(*problem.model, request, frame.metric);
  }
  if (!white.finite)
    throw std::invalid_argument("XᵀX overflows; rescale the columns or the weights");
  frame.basis = std::move(request.view.basis);
  frame.centre = transpose_times(white.transform, target);
  if (white.refined) {
    frame.basis.transform = white.transform;
    frame.basis.norms = frame.metric.diagonal().cwiseSqrt();
    frame.metric.setIdentity();
  } else {
    frame.centre = times(white.transform, frame.centre);
  }
  out.coordinates = frame.centre;
  out.free = out.size();
  return out;
}

BARTLETT_FUNCTION FitPoint reordered(const FitPoint& from, const Columns& order) {
  FitPoint to = from;
  if (order == from.columns()) return to;
  Positions positions;
  for (const Index j : order) positions.push_back(position_of(j, from.columns()));
  Basis& basis = to.frame.basis;
  basis.columns = order;
  const auto vectors = {&to.frame.centre, &to.coordinates, &to.score};
  const auto matrices = {&to.frame.metric, &to.information};
  if (!basis.transformed()) {
    for (VectorXd* v : vectors) *v = take(*v, positions);
    for (MatrixXd* m : matrices) *m = take(*m, positions, positions);
    return to;
  }
  // Rotations of neighbouring coordinates make the permuted transform triangular again.
  basis.norms = take(basis.norms, positions);
  basis.transform = take(basis.transform, positions, first_columns(to.size()));
  for (Index row = to.size() - 1; row > 0; --row) {
    for (Index j = 0; j < row; ++j) {
      if (basis.transform(row, j) == 0) continue;
      const Rotation rotation(basis.transform(row, j + 1), basis.transform(row, j));
      rotation.turn_columns(basis.transform, j + 1, j);
      basis.transform(row, j) = 0;
      for (VectorXd* v : vectors) rotation.turn((*v)[j + 1], (*v)[j]);
      for (MatrixXd* m : matrices) {
        rotation.turn_columns(*m, j + 1, j);
        rotation.turn_rows(*m, j + 1, j);
      }
    }
  }
  return to;
}

BARTLETT_FUNCTION VectorXd nearest_with(const VectorXd& held, const VectorXd& centre,
                                        const MatrixXd& curvature) {
  const Index k = held.size();
  const Index q = centre.size() - k;
  VectorXd x = centre;
  x.tail(k) = held;
  if (k == 0 || q == 0) return x;
  if (const Cholesky factor(curvature.topLeftCorner(q, q)); factor.succeeded()) {
    const VectorXd gap = centre.tail(k) - held;
    x.head(q) += factor.solve(times(curvature.topRightCorner(q, k), gap));
  }
  return x;
}

}  // namespace bartlett::detail
