// A fitting problem, and a point in it: a starting value or a maximum.
#pragma once

#include <Eigen/QR>
#include <algorithm>
#include <cmath>

#include "bartlett/detail/newton.hpp"
#include "bartlett/detail/whiten.hpp"

namespace bartlett::detail {

struct Problem {
  const Model* model;
  Sums survey;
  bool firth = false;
  bool patient = false;  // separation has been ruled out, so Newton should not stop at a drift

  [[nodiscard]] const Setting& setting() const { return model->setting; }
  [[nodiscard]] const Distribution& distribution() const { return *model->setting.distribution; }

  // The constant η from which fits start.
  [[nodiscard]] double level() const {
    const Distribution& d = distribution();
    double mean = survey.totals[kResponse] / survey.totals[kUnits];
    if (d.precision == Precision::fixed) {
      mean = (survey.totals[kResponse] + 0.5) / (survey.totals[kUnits] + 1);
      if (setting().bounded())
        mean = std::clamp(mean, 2 * d.margin, d.uses_trials ? 1 - (2 * d.margin) : kInfinity);
    }
    const double eta = d.eta_of(mean);
    if (!std::isfinite(eta) || eta <= setting().lower) {
      throw std::invalid_argument(
          message("the ", d.link, " link needs a positive mean response, not ", mean));
    }
    return eta;
  }

  // Tolerances shrink with weights below 1, so that tiny weights do not end a fit early.
  [[nodiscard]] double unit() const {
    const double mean_weight = survey.totals[kWeight] / survey.totals[kRows];
    return mean_weight > 0 ? std::min(1.0, mean_weight) : 1;
  }
};

// Vectors and matrices are in the working basis, at unit dispersion.
struct Estimate {
  Basis basis;
  MatrixXd metric;  // XᵀΨX
  VectorXd start;   // the coordinates nearest to a constant η
  VectorXd coordinates;
  VectorXd score;
  MatrixXd information;  // expected
  Index free = 0;
  double loglik = kNaN;  // without constants; with Firth's penalty, if any
  double plain_loglik = kNaN;
  double pearson = 0;
  Status status = Status::unfitted;
  bool boundary = false;

  [[nodiscard]] VectorXd coefficients() const {
    return basis.transform.size() == 0 ? coordinates : VectorXd(basis.transform * coordinates);
  }

  // The trailing coordinates that give these trailing coefficients.
  [[nodiscard]] VectorXd to_coordinates(const VectorXd& trailing) const {
    const Index k = trailing.size();
    if (basis.transform.size() == 0) return trailing;
    return basis.transform.bottomRightCorner(k, k).triangularView<Eigen::Upper>().solve(trailing);
  }

  // Of the coefficients, at unit dispersion. NaN where the information is singular.
  [[nodiscard]] MatrixXd covariance() const {
    const Index p = basis.size();
    const Eigen::LLT<MatrixXd> factor(information);
    if (factor.info() != Eigen::Success) return MatrixXd::Constant(p, p, kNaN);
    MatrixXd root = factor.matrixU().solve(MatrixXd::Identity(p, p));
    if (basis.transform.size() > 0) root = basis.transform * root;
    return root * root.transpose();
  }

  [[nodiscard]] Pass pass(Task task) const {
    Pass at;
    at.task = task;
    at.basis = basis;
    at.coordinates = coordinates;
    return at;
  }
};

// Drops aliased columns, conditions the rest, and finds a starting value.
inline Estimate prepare(const Problem& problem, const Columns& columns, Index sample = 1) {
  Pass pass;
  pass.task = Task::gram;
  pass.basis.columns = columns;
  pass.level = problem.level();
  pass.sample = sample;
  const Sums sums = problem.model->fold(pass);
  Estimate out;
  unpack(sums.products, pass.basis.size(), out.metric);
  VectorXd target = sums.vector;
  Whitening white = whiten(*problem.model, pass, out.metric);
  while (white.finite && !white.aliased.empty()) {
    const Columns kept = complement(pass.basis.size(), white.aliased);
    pass.basis.columns = select(pass.basis.columns, kept);
    out.metric = out.metric(kept, kept).eval();
    target = target(kept).eval();
    white = whiten(*problem.model, pass, out.metric);
  }
  if (!white.finite)
    throw std::invalid_argument("XᵀX overflows; rescale the columns or the weights");
  out.basis = pass.basis;
  out.start = white.transform.transpose() * target;
  if (white.refined) {
    out.basis.transform = white.transform;
    out.basis.norms = out.metric.diagonal().cwiseSqrt();
    out.metric.setIdentity();
  } else {
    out.start = white.transform * out.start;
  }
  out.coordinates = out.start;
  return out;
}

// A basis of the directions in which `columns` leave every live row's η unchanged.
inline MatrixXd null_space(const Model& model, const Columns& columns) {
  Pass pass;
  pass.task = Task::gram;
  pass.basis.columns = columns;
  MatrixXd gram;
  unpack(model.fold(pass).products, pass.basis.size(), gram);
  const Whitening white = whiten(model, pass, gram);
  return white.transform(complement(gram.rows()), white.aliased);
}

// The same estimate with its columns in another order, without a pass over the rows.
inline Estimate reorder(const Estimate& from, const Columns& positions) {
  Estimate to = from;
  to.basis.columns = select(from.basis.columns, positions);
  MatrixXd rotation;
  if (from.basis.transform.size() > 0) {
    to.basis.norms = from.basis.norms(positions);
    // An RQ factorisation makes the permuted transform triangular again.
    const MatrixXd permuted = from.basis.transform(positions, complement(from.basis.size()));
    const Eigen::HouseholderQR<MatrixXd> qr(permuted.transpose().rowwise().reverse());
    rotation = MatrixXd(qr.householderQ()).rowwise().reverse();
    to.basis.transform =
        MatrixXd(qr.matrixQR().triangularView<Eigen::Upper>()).reverse().transpose();
  }
  for (VectorXd* v : {&to.start, &to.coordinates, &to.score}) {
    if (v->size() == 0) continue;
    *v = rotation.size() > 0 ? VectorXd(rotation.transpose() * *v) : VectorXd((*v)(positions));
  }
  for (MatrixXd* m : {&to.metric, &to.information}) {
    if (m->size() == 0) continue;
    *m = rotation.size() > 0 ? MatrixXd(rotation.transpose() * *m * rotation)
                             : MatrixXd((*m)(positions, positions));
  }
  return to;
}

}  // namespace bartlett::detail
