// The four statistics that compare a null fit with a full fit. Both ε are taken at the null's η.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "bartlett/detail/correction.hpp"
#include "bartlett/detail/dispersion.hpp"
#include "bartlett/detail/fitting.hpp"

namespace bartlett::detail {

struct Comparison {
  Index df = 0;
  double lr = kNaN;
  double score = kNaN;
  double wald = kNaN;
  double factor = kNaN;
  Correction correction;
  bool over_limit = false;  // the factor would have been too much work
  bool separated = false;
  bool boundary = false;

  // A factor that is not positive and finite gives no statistic.
  [[nodiscard]] double corrected() const {
    return factor > 0 && factor < kInfinity ? lr / factor : kNaN;
  }
};

// NaN if the null is the better fit, which means that the full fit is only a local maximum.
inline double likelihood_ratio(const Problem& problem, const Estimate& null, const Estimate& full) {
  const double top = profile_loglik(problem, full);
  const double lr = 2 * (top - profile_loglik(problem, null));
  return lr < -1e-7 - (1e-11 * std::abs(top)) ? kNaN : std::max(lr, 0.0);
}

// NaN unless the full fit estimates every tested coefficient.
inline double wald_statistic(const Problem& problem, const Estimate& null, const Estimate& full) {
  const Index k = null.basis.size() - null.free;
  if (full.status != Status::converged || full.basis.size() < k ||
      !std::equal(null.basis.columns.end() - k, null.basis.columns.end(),
                  full.basis.columns.end() - k)) {
    return kNaN;
  }
  const Eigen::LLT<MatrixXd> factor(full.information);
  if (factor.info() != Eigen::Success) return kNaN;
  const VectorXd gap =
      full.to_coordinates(full.coefficients().tail(k) - null.coefficients().tail(k));
  const MatrixXd corner = factor.matrixLLT().bottomRightCorner(k, k).triangularView<Eigen::Lower>();
  return (corner.transpose() * gap).squaredNorm() / reported_dispersion(problem, full);
}

// `null` comes from constrain(), so it carries the full design's score and information.
inline Comparison compare(const Problem& problem, const Estimate& null, const Estimate& full,
                          bool correct, bool count_cells) {
  const Index p = null.basis.size();
  const Index q = null.free;
  Comparison out;
  out.df = p - q;
  out.boundary = null.boundary || full.boundary;
  out.separated = full.status == Status::drifting;
  out.lr = likelihood_ratio(problem, null, full);
  out.wald = wald_statistic(problem, null, full);
  Pass pass = null.pass(Task::information);
  Whitening white = whiten(*problem.model, pass, null.information);
  if (!white.finite || !white.aliased.empty()) return out;
  const double phi = precision(problem, null);
  // Off a bound the nuisance score is zero, and leaving it out removes its rounding error.
  const Index first = null.boundary ? 0 : q;
  out.score = phi * (white.transform.rightCols(p - first).transpose() * null.score).squaredNorm();
  out.over_limit = correct && !problem.model->affords_epsilon(p, q);
  if (!correct || out.over_limit) return out;
  pass.whitener = std::move(white.transform);
  pass.count_cells = count_cells && problem.distribution().precision == Precision::fixed;
  out.correction = correction(*problem.model, std::move(pass), q);
  const double epsilon = (out.correction.epsilon / phi) + precision_epsilon(problem, phi, p) -
                         precision_epsilon(problem, phi, q);
  out.factor = 1 + (epsilon / static_cast<double>(out.df));
  return out;
}

inline void require_maximum(const Estimate& estimate) {
  if (estimate.status == Status::infeasible) {
    throw ConvergenceError(
        "no coefficients keep every fitted mean inside its range; add an intercept or use another "
        "link");
  }
  if (estimate.status != Status::converged && estimate.status != Status::drifting) {
    throw ConvergenceError(
        "the fit did not converge; check for extreme values, or use another link");
  }
}

// How many of `columns`, which end with the tested ones, are tested.
inline Index count_trailing(const Columns& columns, const Columns& tested) {
  return columns.end() -
         std::find_first_of(columns.begin(), columns.end(), tested.begin(), tested.end());
}

// Tests `null`, whose held coefficients are zero. Where it is separated, the rows that it predicts
// perfectly are set aside, with the columns that they leave aliased.
inline Comparison test_null(const Problem& problem, const ResidentModel& model,
                            const Estimate& null, bool count_cells) {
  const auto against_full = [&](const Problem& within, const Estimate& held) {
    require_maximum(held);
    const Estimate full = release(within, held);
    require_maximum(full);
    check_residuals(within, full);
    return compare(within, held, full, true, count_cells);
  };
  if (null.status != Status::drifting) return against_full(problem, null);

  VectorXd weights = model.variances(null.pass(Task::moments));
  for (Index i = 0; i < weights.size(); ++i) {
    weights[i] = weights[i] < 1e-9 ? 0 : value_or(model.data.weights, i, 1);
  }
  Data rows = model.data;
  rows.weights = weights;
  const auto reduced = model.with(rows, model.setting);
  Problem within = problem;
  within.model = reduced.get();
  const Estimate frame = prepare(within, null.basis.columns);
  const Columns tested(null.basis.columns.begin() + null.free, null.basis.columns.end());
  const Index k = count_trailing(frame.basis.columns, tested);
  Comparison out;
  out.lr = 0;
  if (k > 0) out = against_full(within, constrain(within, frame, VectorXd::Zero(k)));
  out.separated = true;
  return out;
}

}  // namespace bartlett::detail
