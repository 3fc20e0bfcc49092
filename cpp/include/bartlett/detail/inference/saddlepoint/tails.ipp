#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "bartlett/detail/inference/saddlepoint/tails.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION void move_to_tangent(Problem& problem, FitPoint& point) {
  problem.model =
      problem.model->as<Tangent>().tangent_at(point.view(), point.boundary, problem.summary);
  point.coordinates.setZero();
  point.frame.centre.setZero();
  const auto find_metric = [&] {
    point.frame.metric = problem.model->as<Editable>().gram({point.view()}).matrix();
  };
  find_metric();
  // The rows that are held fixed have far more information than the others.
  if (point.boundary && point.recondition(point.frame.metric)) find_metric();
}

BARTLETT_FUNCTION double Tails::log_mid_tail(double side) const {
  return log_add(log_normal_tail(side * at_least), log_normal_tail(side * greater)) - std::log(2.0);
}

BARTLETT_FUNCTION double Tails::log_mid_pvalue() const {
  return std::log(2.0) + std::min(log_mid_tail(1), log_mid_tail(-1));
}

BARTLETT_FUNCTION double Tails::mid_pvalue() const {
  return std::min(normal_tail(at_least) + normal_tail(greater),
                  normal_tail(-at_least) + normal_tail(-greater));
}

BARTLETT_FUNCTION double Tails::conservative_pvalue() const {
  return std::clamp(2 * std::min(normal_tail(at_least), normal_tail(-greater)), mid_pvalue(), 1.0);
}

BARTLETT_FUNCTION Tails Tails::weakest(double r) {
  const double deviate = r - std::copysign(2.5, r);
  return {deviate, deviate};
}

BARTLETT_FUNCTION Tails Tails::kept_near(double r) const {
  const double side = std::copysign(1.0, r);
  const double strongest = r + (0.5 * side);
  if (log_mid_tail(side) > weakest(r).log_mid_tail(side)) return weakest(r);
  if (log_mid_tail(side) < log_normal_tail(side * strongest)) return {strongest, strongest};
  return *this;
}

BARTLETT_FUNCTION ScaledStep::ScaledStep(const CanonicalNull& at, const FitPoint& point,
                                         std::optional<Step> known) {
  const TestedInformation information(point, at.tested);
  deviation = 1 / std::sqrt(information.variance);
  score = information.direction.dot(point.score) / information.variance;
  if (!known) {
    const Triangular whitener = information.factor.whitener();
    const VectorXd unit =
        whitener.transpose_times(point.frame.basis.gradient(at.tested)).normalized();
    known = step_along(*at.problem.model, point.view(), whitener, unit).first;
  }
  step = *known;
}

BARTLETT_FUNCTION TiltedFits::TiltedFits(const CanonicalNull& at, const ScaledStep& at_null,
                                         StepRule rule, Untilted untilted,
                                         std::optional<double> span)
    : untilted_(std::move(untilted)), step_(span.value_or(at_null.in_units_of_s(rule))) {
  const double nearer = at_null.score > 0 ? -1 : 1;
  if (span) {
    fit(at, nearer, true);
  } else {
    settle(at, at_null, rule);
  }
  fit(at, -nearer, false);
}

// Maximises ℓ + side · step · ψ/2, and leaves no fit if that has no maximum.
BARTLETT_FUNCTION void TiltedFits::fit(const CanonicalNull& at, double side, bool nearer) {
  // A larger gain counts as divergence. It would need an odds ratio above e⁶⁰ between neighbouring
  // values of S.
  constexpr double kMaxGain = 30;
  if (side == untilted_.infinite_side) return;
  std::optional<Saddlepoint>& own = on_side(side);
  const std::optional<Saddlepoint>& other = on_side(-side);
  const double tilt = side * step_ / 2;
  FitPoint point;
  if (own) {
    point = own->start_for(tilt);
  } else if (untilted_.start) {
    point = untilted_.start(tilt);
  } else {
    point = other ? other->start_for(tilt) : at.null;
  }
  own.reset();
  // A tangent model's maximum is unknown, but its ℓ is at most 0.
  const double highest = untilted_.loglik.value_or(!nearer && other ? other->maximum.loglik : 0);
  maximise_tilted(at.problem, point, tilt * at.tested, highest + kMaxGain);
  point.require_supremum();
  if (!point.diverging()) own.emplace(at, std::move(point), tilt);
}

// Finds a step that equals the effective step at its own tilted fit, by the secant method on logs.
// `step_` holds the null's step on entry. The search starts at least halfway from the null to the
// data. If it leads back past the null, the null's step stands.
//
// A skewed column can have several such steps, since its largest values gain weight towards the
// null. So the search first moves towards the data, while the column is smooth and its step
// shrinks.
BARTLETT_FUNCTION void TiltedFits::settle(const CanonicalNull& at, const ScaledStep& at_null,
                                          StepRule rule) {
  const double score = at_null.score;
  // The tolerance is on the p-value, whose relative error is about (h z)² times the step's, for the
  // standardised score z. With many rows, a further round is costly.
  const double hz = at_null.step.length * std::max(std::abs(score) / at_null.deviation, 1.0);
  const double enough = (at.problem.summary.rows >= tolerance::kManyRows ? 1e-4 : 1e-6) /
                        std::clamp(hz * hz, 1e-3, 1.0);
  const double side = score > 0 ? -1 : 1;
  const double null_step = step_;
  double low = 0;
  const double to_null = 2 * std::abs(score);
  double high = to_null;
  step_ = score == 0 ? null_step : std::min(null_step, std::abs(score));
  double last_change = 0;
  double last_gap = 0;
  double last_own = kInfinity;
  bool descending = score != 0;
  for (int round = 0; round < 60; ++round) {
    fit(at, side, true);
    if (step_ >= to_null) return;
    const std::optional<Saddlepoint>& tilted = on_side(side);
    if (!tilted) break;
    const ScaledStep found(at, tilted->maximum);
    const double own = found.in_units_of_s(rule);
    const double gap = std::log(own / step_);
    descending = descending && gap > enough && found.step.smooth() && own < 0.8 * last_own;
    last_own = own;
    if (descending) {
      step_ /= 4;
      continue;
    }
    (gap > 0 ? low : high) = step_;
    if (std::abs(gap) < enough || high - low < enough * high) return;
    const double slope = last_change == 0 ? 1 : (last_gap - gap) / last_change;
    double next = step_ * std::exp(std::max(gap / std::max(slope, 0.3), -2.0));
    if (next >= high && high == to_null && null_step >= to_null) {
      next = null_step;
    } else if (next <= low || next >= high) {
      next = (low + high) / 2;
    }
    last_change = std::log(next / std::exchange(step_, next));
    last_gap = gap;
  }
  throw too_flat();
}

BARTLETT_FUNCTION Tails TiltedFits::tails(const FitPoint& null, const ScaledStep& at_null,
                                          double log_factor) {
  const double z = at_null.score / at_null.deviation;
  const auto r_star = [&](Saddlepoint& tilted) {
    const auto [r, adjustment] = tilted.signed_root(null);
    if (log_factor == 0 || std::abs(z) < 1e-6) return r + adjustment;
    // The factor vanishes with z and not with the tilted r, so its divisor is kept away from zero.
    const double side = std::copysign(1.0, z);
    return r + adjustment + (side * log_factor / std::max(side * r, std::min(side * z, 1.0) / 2));
  };
  Tails out;
  if (auto& below = on_side(-1)) out.at_least = r_star(*below);
  if (auto& above = on_side(1)) out.greater = r_star(*above);
  if (std::isnan(out.at_least) || std::isnan(out.greater)) throw too_flat();
  // The further tail cannot be the larger, but r* is unreliable at the very edge of the range.
  if (out.greater < out.at_least) out.greater = out.at_least = z > 0 ? out.at_least : out.greater;
  return out;
}

}  // namespace bartlett::detail
