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
  CanonicalNull out{problem, null, VectorXd::Unit(null.size(), null.size() - 1)};
  if (!problem.model->can<Tangent>()) return out;
  move_to_tangent(out.problem, out.null);
  maximise(out.problem, out.null);
  out.null.require_supremum();
  return out;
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

BARTLETT_FUNCTION MidPTest::MidPTest(const Hypothesis& hypothesis, double estimate, StepRule rule)
    : hypothesis_(&hypothesis),
      estimate_(estimate),
      rule_(rule),
      canonical_(!hypothesis.problem.model->can<Tangent>()),
      lattice_(canonical_ ? tested_lattice(hypothesis) : Lattice{}) {}

// A span can be too long, as for a main effect beside an uncentred interaction. It can also be too
// short, as for a 0/1 exposure that is blurred in its third decimal.
BARTLETT_FUNCTION bool MidPTest::takes_span(const ScaledStep& at_null) const {
  constexpr double kAlike = 1.5;
  constexpr double kBlurred = 20;
  if (!lattice_.exists()) return false;
  const double ratio = at_null.in_units_of_s(rule_) / lattice_.step();
  if (kAlike * ratio < 1) return false;
  if (rule_ == StepRule::shortened) return ratio <= kAlike;
  return ratio <= kBlurred || at_null.step.smooth();
}

BARTLETT_FUNCTION TiltedFits::Untilted MidPTest::untilted(const FitPoint& null) const {
  const FitPoint& full = hypothesis_->full;
  const bool finite = full.columns() == null.columns();
  TiltedFits::Untilted out;
  if (canonical_) out.loglik = full.loglik;
  if (!finite && std::isinf(estimate_)) out.infinite_side = std::copysign(1.0, estimate_);
  // Off a lattice, the full fit can be very far from the tilted ones.
  if (finite && used_span_)
    out.start = [starts = TiltedStarts(full, null)](double tilt) { return starts.at(tilt); };
  return out;
}

BARTLETT_FUNCTION double MidPTest::signed_root(const FitPoint& null) const {
  const double root = std::sqrt(hypothesis_->compare(null, Statistics::lr).lr);
  if (std::isnan(estimate_)) return kNaN;
  return estimate_ > null.coefficients()[null.size() - 1] ? root : -root;
}

BARTLETT_FUNCTION Tails MidPTest::tails(const FitPoint& null, std::optional<Step> known) {
  if (null.diverging() || hypothesis_->full.diverging()) throw too_flat();
  const CanonicalNull at = canonical_null(hypothesis_->problem, null);
  const ScaledStep at_null(at, at.null, null.boundary ? std::nullopt : known);
  used_span_ = takes_span(at_null);
  if (used_span_) {
    step_ = lattice_.step();
    if (!by_span_) by_span_.emplace(at, at_null, rule_, untilted(at.null), step_);
    return by_span_->tails(at.null, at_null);
  }
  TiltedFits fits(at, at_null, rule_, untilted(at.null));
  step_ = fits.step();
  const Tails out = fits.tails(at.null, at_null);
  // In a regular problem r* may rightly be far from r, since many other coefficients bias r.
  const bool regular = at_null.step.length < 1 && !null.boundary;
  return regular || out.degenerate() ? out : out.kept_near(signed_root(null));
}

}  // namespace bartlett::detail
