#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/precision.hpp"
#include "bartlett/detail/fit/starts.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Hypothesis::Hypothesis(const Fitted& fitted, const Columns& columns,
                                         const FixedCoefficients& null)
    : problem(fitted.informative),
      tested(null.columns),
      values(null.values),
      separated(fitted.separated()) {
  const Columns kept = without(columns, tested);
  const Basis order = problem.model->storage.arranged(joined(kept, tested), df());
  tested.assign(order.columns.end() - df(), order.columns.end());
  values = take(values, positions_of(tested, null.columns));
  if (!separated && fitted.maximum.size() == count(columns)) {
    if (std::optional<FitPoint> same = reordered(fitted.maximum, order)) {
      full = std::move(*same);
      return;
    }
  }
  if (problem.concave_and_unbounded()) {
    FitPoint start = central_point(problem, order);
    start.move_to(fitted.maximum.combination());
    // If a different column is aliased in this order, the fit's own coefficients are a poor start.
    if (!without(fitted.maximum.columns(), start.columns()).empty())
      start.coordinates = start.central();
    full = fit_from(problem, std::move(start));
  } else {
    full = fit_columns(problem, order);
  }
  null_separated = separated;
  // If the tested coefficients are finite, the null is separated on the same rows as the full
  // model. Otherwise its own separated rows must be found.
  if (separated && !without(tested, full.columns()).empty()) {
    problem = fitted.problem;
    null_separated = false;
    if (!kept.empty()) {  // Otherwise nothing can separate, and η = 0 may be out of range.
      Fitted nested = solve(fitted.problem, kept);
      null_separated = nested.separated();
      problem = std::move(nested.informative);
      if (problem.concave_and_unbounded() && values.isZero(0))
        null_guess_ = nested.maximum.combination();
    }
    wider_ = central_point(problem, order);
  }
  Positions estimable;
  // The value of an aliased tested column can act only as an offset.
  Combination fixed{tested, values};
  const Positions found = positions_of(tested, start().columns());
  for (Index i = 0; i < count(tested); ++i) {
    if (found[i] < 0) continue;
    estimable.push_back(i);
    fixed.coefficients[i] = 0;
  }
  if (!fixed.coefficients.isZero(0)) {
    const Adjustments shift{{}, {fixed}};
    full = fit_columns(fitted.informative.adjusted(shift), order);
    problem = problem.adjusted(shift);
    wider_ = central_point(problem, order);
  }
  full.require_supremum();
  tested = take(tested, estimable);
  values = take(values, estimable);
}

BARTLETT_FUNCTION FitPoint Hypothesis::null_fit(const Combination& guess) const {
  return fit_holding(problem, start(), values, guess.columns.empty() ? null_guess_ : guess);
}

BARTLETT_FUNCTION FitPoint Hypothesis::null_fit_at(double value) const {
  return fit_holding(problem, start(), VectorXd::Constant(df(), value));
}

BARTLETT_FUNCTION FitPoint
Hypothesis::local_null_fit_at(double value, const std::vector<FitPoint>& earlier) const {
  const VectorXd held = VectorXd::Constant(df(), value);
  FitPoint best = local_fit_holding(problem, start(), held);
  for (const FitPoint& from : earlier) {
    FitPoint other = local_fit_holding(problem, from, held);
    if (reached_supremum(other.outcome) &&
        (!reached_supremum(best.outcome) || other.loglik > best.loglik))
      best = std::move(other);
  }
  return best;
}

// The relative error that a factor may have from rounding, and from the margin.
inline constexpr double kFactorRoundingError = 1e-3;
inline constexpr double kFactorMarginError = 1e-2;

// LR, or NaN if the null fits better by more than rounding error.
inline double likelihood_ratio(const Problem& problem, const FitPoint& null, const FitPoint& full) {
  const double maximum = profile_loglik(problem, full);
  const double lr = 2 * (maximum - profile_loglik(problem, null));
  return lr < -1e-7 - (1e-11 * std::abs(maximum)) ? kNaN : std::max(lr, 0.0);
}

// (b − c)ᵀV⁻¹(b − c), for the tested estimates b, their covariance V and their null values c.
inline double wald_statistic(const Problem& problem, const FitPoint& null, const FitPoint& full) {
  const Index k = null.size() - null.free;
  if (!full.converged() || full.size() < k ||
      !std::equal(null.columns().end() - k, null.columns().end(), full.columns().end() - k)) {
    return kNaN;
  }
  const BlockCholesky factor(full.information);
  if (!factor.succeeded()) return kNaN;
  const VectorXd gap =
      full.frame.basis.coordinates(full.coefficients().tail(k) - null.coefficients().tail(k));
  const double distance =
      full.frame.basis.tests_levels()
          ? full.information.quadratic_form(
                nearest_with(gap, VectorXd::Zero(full.size()), full.information))
          : times(factor.root().dense.bottomRightCorner(k, k), gap).squaredNorm();
  return distance / reported_dispersion(problem, full);
}

// Adds the score statistic and the Bartlett factor. The null fit holds the score and information of
// the full design, so neither needs the full fit.
inline void add_null_statistics(const Problem& problem, const FitPoint& null, Statistics wanted,
                                Comparison& out) {
  const Likelihood& model = *problem.model;
  const Index p = null.size();
  const Index q = null.free;
  const bool correct = wanted != Statistics::uncorrected && model.can<Cumulants>();
  InformationRequest request{null.view()};
  Whitening white = whiten(model, request, null.information);
  if (!white.full_rank()) {
    if (correct) out.no_factor = NoFactor::lost_to_rounding;
    return;
  }
  const double phi = precision(problem, null);
  // At an interior maximum the nuisance score is zero, so omitting it removes its rounding error.
  const Index first = null.boundary || null.frame.basis.tests_levels() ? 0 : q;
  out.score = phi * white.transform.transpose_times(null.score).tail(p - first).squaredNorm();
  if (!correct) return;
  if (!model.as<Cumulants>().within_work_limit(p, q)) {
    out.no_factor = NoFactor::over_limit;
    return;
  }
  // The relative error of a whitened row. Without refinement, the Gram matrix squares the
  // magnification.
  const double magnified = white.magnification();
  const double rounding =
      1e-15 * (white.refined ? std::max(magnified, 1e5) : magnified * magnified);
  const bool cells = problem.properties().discrete() && wanted == Statistics::factor_and_cells;
  out.correction = correction(model, std::move(request.view), white, q, cells);
  if (cells && null.frame.basis.tests_levels()) {
    // The thinnest direction among the levels of a factor is that of its smallest level.
    out.step = Step{1 / std::sqrt(out.correction.smallest_cell.expected.variance())};
  } else if (cells) {
    out.step = thinnest_step(model, null.view(), white.transform, out.correction.kurtosis);
  }
  const auto k = static_cast<double>(p - q);
  const double epsilon = (out.correction.epsilon / phi) + precision_epsilon(problem, phi, p) -
                         precision_epsilon(problem, phi, q);
  out.factor = 1 + (epsilon / k);
  if (rounding * out.correction.magnitude / (phi * k) >
      kFactorRoundingError * std::max(std::abs(out.factor), 1.0)) {
    out.no_factor = NoFactor::lost_to_rounding;
  }
}

// Whether maximising from `start` gives a null fit with this factor, to a relative `error`.
inline bool has_factor(const Problem& problem, FitPoint start, double factor, double error) {
  maximise(problem, start);
  if (!reached_supremum(start.outcome)) return false;
  Comparison refitted;
  add_null_statistics(problem, start, Statistics::factor, refitted);
  return std::abs(refitted.factor - factor) <= error * std::max(std::abs(factor), 1.0);
}

// Whether the factor is nearly the same with another margin. A factor that is determined by the
// margin changes about tenfold.
inline bool is_insensitive_to_margin(const Problem& problem, const FitPoint& null, double factor) {
  const double margin = problem.model->as<Bounded>().bounds().margin;
  Adjustments other;
  other.margin = margin > 0 ? margin / 10 : 1e-6 * problem.start_eta();
  return has_factor(problem.adjusted(other), null, factor, kFactorMarginError);
}

// Whether the factor is the same from two nearby starts. If the null has almost no information in
// some direction, rounding decides where its fit ends. That does not affect LR, but can affect the
// factor.
inline bool is_insensitive_to_start(const Problem& problem, const FitPoint& null, double factor) {
  if (!problem.model->can<Separable>() || !null.nearly_singular(tolerance::kWeaklyIdentified))
    return true;
  for (const double share : {0.1, -0.1}) {
    FitPoint start = null;
    start.coordinates += share * (null.central() - null.coordinates);
    if (!has_factor(problem, std::move(start), factor, kFactorRoundingError / 4)) return false;
  }
  return true;
}

BARTLETT_FUNCTION Comparison Hypothesis::compare(const FitPoint& null, Statistics wanted) const {
  null.require_supremum();
  Comparison out;
  out.df = null.size() - null.free;
  out.boundary = null.boundary || full.boundary;
  out.lr = likelihood_ratio(problem, null, full);
  if (std::isnan(out.lr) && !separated) {
    FitPoint higher = null;
    higher.free = higher.size();
    higher = fit_from(problem, std::move(higher));
    if (reached_supremum(higher.outcome)) out.lr = likelihood_ratio(problem, null, higher);
    out.full_was_lower = !std::isnan(out.lr);
  }
  if (wanted == Statistics::lr) return out;
  out.wald = wald_statistic(problem, null, full);
  add_null_statistics(problem, null, wanted, out);
  if (std::isfinite(out.factor) && null.boundary) {
    if (!is_insensitive_to_margin(problem, null, out.factor))
      out.no_factor = NoFactor::set_by_margin;
  } else if (std::isfinite(out.factor) && !is_insensitive_to_start(problem, null, out.factor)) {
    out.no_factor = NoFactor::lost_to_rounding;
  }
  if (out.no_factor != NoFactor::none) out.factor = kNaN;
  return out;
}

}  // namespace bartlett::detail
