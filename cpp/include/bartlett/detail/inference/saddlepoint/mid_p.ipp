#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/inference/saddlepoint/mid_p.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION CanonicalNull canonical_null(const Problem& problem, const FitPoint& null) {
  if (!problem.model->can<Tangent>()) return {problem, null};
  CanonicalNull out{problem, null};
  out.problem.model =
      problem.model->as<Tangent>().tangent_at(null.view(), null.boundary, problem.summary);
  FitPoint& point = out.null;
  point.coordinates.setZero();
  point.frame.centre.setZero();
  const auto find_metric = [&] {
    point.frame.metric = out.problem.model->as<Editable>().gram({point.view()}).matrix();
  };
  find_metric();
  // The rows that are held fixed have far more information than the others.
  if (null.boundary && point.recondition(point.frame.metric)) find_metric();
  maximise(out.problem, point);
  point.require_supremum();
  return out;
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

// The lattice of the tested column's values. If the other columns fix the number of events, only
// differences between the values matter.
inline Lattice tested_lattice(const Hypothesis& hypothesis) {
  const Problem& problem = hypothesis.problem;
  if (problem.summary.fractional_weights) return {};
  const Lattice values =
      problem.model->as<Sufficient>().lattice(LatticeRequest{hypothesis.tested.front()});
  Lattice with_zero = values;
  with_zero.add(0);
  if (!values.exists()) return with_zero;
  const bool same_step = with_zero.step() > 0.75 * values.step();
  const Columns others = without(hypothesis.frame().basis.columns, hypothesis.tested);
  return same_step || spans_constant(*problem.model, others) ? values : with_zero;
}

// Starting values for maximising ℓ + cβ. If events are rare, the information on β is about
// exponential in β. The rate is estimated from the information at the null and full fits.
class TiltedStarts {
 public:
  TiltedStarts(const FitPoint& full, const FitPoint& null) : full_(&full) {
    const Index last = full.size() - 1;
    const BlockCholesky at_full(full.information);
    const BlockCholesky at_null(null.information);
    if (!at_full.succeeded() || !at_null.succeeded() || !full.shares_frame(null)) return;
    const Basis& basis = full.frame.basis;
    direction_ = at_full.solve((basis.transformed() ? basis.transform.at(last) : 1) *
                               VectorXd::Unit(last + 1, last));
    variance_ = std::pow(basis.jacobian_diagonal(last) / at_full.pivot(last), 2);
    const double gap = full.coordinates[last] - null.coordinates[last];
    if (std::abs(gap) * at_full.pivot(last) > 1e-4)
      rate_ = 2 * std::log(at_full.pivot(last) / at_null.pivot(last)) / gap;
  }

  [[nodiscard]] FitPoint at(double tilt) const {
    FitPoint start = *full_;
    if (direction_.size() == 0) return start;
    const double change = rate_ * tilt * direction_[direction_.size() - 1];
    // A large step is left to the maximiser, which has safeguards.
    if (std::abs(change) > 0.7 || tilt * tilt * variance_ > 1) return start;
    start.coordinates += (change == 0 ? tilt : tilt * std::log1p(change) / change) * direction_;
    return start;
  }

 private:
  const FitPoint* full_;
  VectorXd direction_;
  double variance_ = 0;  // of β
  double rate_ = 0;
};

// The effective step of the last column.
inline Step step_at(const Problem& problem, const FitPoint& point) {
  const BlockCholesky factor(point.information);
  if (!factor.succeeded()) throw too_flat();
  const VectorXd last = VectorXd::Unit(point.size(), point.size() - 1);
  return step_along(*problem.model, point.view(), factor.whitener(), last).first;
}

// The standard deviation of S, given the other sufficient statistics.
inline double conditional_deviation(const FitPoint& point) {
  const BlockCholesky factor(point.information);
  if (!factor.succeeded()) throw too_flat();
  const Index last = point.size() - 1;
  return factor.pivot(last) / point.frame.basis.jacobian_diagonal(last);
}

BARTLETT_FUNCTION MidPTest::MidPTest(const Hypothesis& hypothesis, double estimate, StepRule rule)
    : hypothesis_(&hypothesis),
      estimate_(estimate),
      rule_(rule),
      canonical_(!hypothesis.problem.model->can<Tangent>()),
      lattice_(canonical_ ? tested_lattice(hypothesis) : Lattice{}) {}

BARTLETT_FUNCTION double MidPTest::in_column_units(const Step& step, const FitPoint& at) const {
  return (rule_ == StepRule::whole ? step.length : step.shortened()) * conditional_deviation(at);
}

// A span can be too long, as for a main effect beside an uncentred interaction. It can also be too
// short, as for a 0/1 exposure that is blurred in its third decimal.
BARTLETT_FUNCTION bool MidPTest::takes_span(const Step& at_null, const FitPoint& null) const {
  constexpr double kAlike = 1.5;
  constexpr double kBlurred = 20;
  if (!lattice_.exists()) return false;
  const double ratio = in_column_units(at_null, null) / lattice_.step();
  if (kAlike * ratio < 1) return false;
  if (rule_ == StepRule::shortened) return ratio <= kAlike;
  return ratio <= kBlurred || at_null.smooth();
}

// Maximises ℓ + side · step · β/2, and leaves no fit if that has no maximum.
BARTLETT_FUNCTION void MidPTest::fit_tilted(const CanonicalNull& at, double side, bool nearer) {
  // A larger gain counts as divergence. It would need an odds ratio above e⁶⁰ between neighbouring
  // values of S.
  constexpr double kMaxGain = 30;
  const FitPoint& full = hypothesis_->full;
  std::optional<Saddlepoint>& own = on_side(side);
  const std::optional<Saddlepoint>& other = on_side(-side);
  const double tilt = side * step_ / 2;
  const bool finite = full.columns() == at.null.columns();
  if (!finite && estimate_ == side * kInfinity) return;
  FitPoint point = at.null;
  if (own) {
    point = own->maximum;
  } else if (used_span_ && finite) {  // Off a lattice, the full fit can be very far away.
    point = TiltedStarts(full, at.null).at(tilt);
  } else if (other) {
    point = other->maximum;
  }
  own.reset();
  // The tangent model has no full fit, but its ℓ is at most 0.
  const double highest = !nearer && other ? other->maximum.loglik : 0;
  maximise_tilted(at.problem, point, tilt, (canonical_ ? full.loglik : highest) + kMaxGain);
  point.require_supremum();
  if (!point.diverging()) own.emplace(at.problem, std::move(point), tilt);
}

// Finds a step that equals the effective step at its own tilted fit, by the secant method on logs.
// `step_` holds the null's step on entry. The search starts at least halfway from the null to the
// data. If it leads back past the null, the null's step stands.
//
// A skewed column can have several such steps, since its largest values gain weight towards the
// null. So the search first moves towards the data, while the column is smooth and its step
// shrinks.
BARTLETT_FUNCTION void MidPTest::settle(const CanonicalNull& at, double score) {
  // The p-value's relative error is a fraction of this. With many rows, a further round is costly.
  const double enough = at.problem.summary.rows >= tolerance::kManyRows ? 1e-4 : 1e-6;
  const double side = score > 0 ? -1 : 1;
  const double at_null = step_;
  double low = 0;
  const double to_null = 2 * std::abs(score);
  double high = to_null;
  step_ = score == 0 ? at_null : std::min(at_null, std::abs(score));
  double last_change = 0;
  double last_gap = 0;
  double last_own = kInfinity;
  bool descending = score != 0;
  for (int round = 0; round < 60; ++round) {
    fit_tilted(at, side, true);
    if (step_ >= to_null) return;
    const std::optional<Saddlepoint>& tilted = on_side(side);
    if (!tilted) break;
    const FitPoint& point = tilted->maximum;
    const Step found = step_at(at.problem, point);
    const double own = in_column_units(found, point);
    const double gap = std::log(own / step_);
    descending = descending && gap > 0 && found.smooth() && own < 0.8 * last_own;
    last_own = own;
    if (descending) {
      step_ /= 4;
      continue;
    }
    (gap > 0 ? low : high) = step_;
    if (std::abs(gap) < enough || high - low < enough * high) return;
    const double slope = last_change == 0 ? 1 : (last_gap - gap) / last_change;
    double next = step_ * std::exp(std::max(gap / std::max(slope, 0.3), -2.0));
    if (next >= high && high == to_null && at_null >= to_null) {
      next = at_null;
    } else if (next <= low || next >= high) {
      next = (low + high) / 2;
    }
    last_change = std::log(next / std::exchange(step_, next));
    last_gap = gap;
  }
  throw too_flat();
}

// Where one row holds nearly all of the information, as next to a bound, the tails can be wrong by
// orders of magnitude. So on a bound, or if h is over 1, the normal deviate of the mid-p tail is
// kept between r − 2.5 and r + 0.5, for the real model's signed root r ≥ 0. Elsewhere r* may
// rightly be further from r, since many other coefficients bias r.
BARTLETT_FUNCTION std::pair<double, double> MidPTest::deviate_bounds(const FitPoint& null) const {
  const double root = std::sqrt(hypothesis_->compare(null, Statistics::lr).lr);
  const double side = estimate_ > last_coefficient(null) ? 1 : -1;
  if (std::isnan(root) || std::isnan(estimate_)) return {kNaN, kNaN};
  return {side * (root - 2.5), side * (root + 0.5)};
}

BARTLETT_FUNCTION Tails MidPTest::tails(const FitPoint& null, std::optional<Step> known) {
  if (null.diverging() || hypothesis_->full.diverging()) throw too_flat();
  const CanonicalNull at = canonical_null(hypothesis_->problem, null);
  const Step at_null = known && !null.boundary ? *known : step_at(at.problem, at.null);
  const Index last = at.null.size() - 1;
  const double score = at.null.score[last] / at.null.frame.basis.jacobian_diagonal(last);
  const double nearer = score > 0 ? -1 : 1;
  const bool by_span = takes_span(at_null, at.null);
  if (!by_span || !keeps_fits_) {
    tilted_ = {};
    keeps_fits_ = false;  // in case a fit throws
    used_span_ = by_span;
    step_ = by_span ? lattice_.step() : in_column_units(at_null, at.null);
    if (by_span) {
      fit_tilted(at, nearer, true);
    } else {
      settle(at, score);
    }
    fit_tilted(at, -nearer, false);
    keeps_fits_ = by_span;
  }
  Tails out;
  if (auto& below = on_side(-1)) out.at_least = below->r_star(at.null);
  if (auto& above = on_side(1)) out.greater = above->r_star(at.null);
  if (std::isnan(out.at_least) || std::isnan(out.greater)) throw too_flat();
  // The further tail cannot be the larger, but r* is unreliable at the very edge of the range.
  if (out.greater < out.at_least)
    (nearer < 0 ? out.greater : out.at_least) = nearer < 0 ? out.at_least : out.greater;
  if (by_span || out.degenerate() || (at_null.length < 1 && !null.boundary)) return out;
  const auto [weakest, strongest] = deviate_bounds(null);
  const double side = strongest > 0 ? 1 : -1;
  if (out.log_mid_tail(side) > log_normal_tail(side * weakest)) return {weakest, weakest};
  if (out.log_mid_tail(side) < log_normal_tail(side * strongest)) return {strongest, strongest};
  return out;
}

}  // namespace bartlett::detail
