#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "bartlett/detail/diagnostics/test_checks.hpp"
#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/starts.hpp"
#include "bartlett/detail/inference/saddlepoint/saddlepoint.hpp"
#include "bartlett/detail/model/whitening.hpp"
#include "bartlett/detail/numeric/roots.hpp"

namespace bartlett::detail {

inline ConvergenceError too_flat() {
  return ConvergenceError{"the likelihood is too flat for a saddlepoint"};
}

// ½ log|information| of the free columns, in the units of X.
inline double half_log_information(const FitPoint& point) {
  const BlockCholesky factor(point.information.leading(point.free));
  return factor.succeeded()
             ? factor.half_log_determinant() - point.frame.basis.log_jacobian(point.free)
             : kNaN;
}

BARTLETT_FUNCTION Saddlepoint::Saddlepoint(const Hypothesis& hypothesis, FitPoint top, double tilt,
                                           double step, double dispersion)
    : hypothesis_(&hypothesis),
      top_(std::move(top)),
      tilt_(tilt),
      step_(step),
      dispersion_(dispersion) {}

BARTLETT_FUNCTION double Saddlepoint::error() const {
  return std::sqrt(dispersion_ * top_.variances()[top_.size() - 1]);
}

BARTLETT_FUNCTION FitPoint Saddlepoint::null_at(double value) const {
  return fit_holding(hypothesis_->problem, top_, VectorXd::Constant(1, value));
}

BARTLETT_FUNCTION Saddlepoint::Root Saddlepoint::root(const FitPoint& null) const {
  null.require_supremum();
  const double gap = centre() - null.coefficients()[null.size() - 1];
  const double gain = ((top_.loglik - null.loglik) / dispersion_) + (tilt_ * gap);
  const double r = std::copysign(std::sqrt(2 * std::max(gain, 0.0)), gap);
  if (r == 0 || gap == 0) return {0, 0};
  // log(sinh(h)/h), in a form that cannot overflow.
  const double h = std::abs(gap) * step_ / 2;
  const double log_stretch = h == 0 ? 0 : h + std::log(-std::expm1(-2 * h) / (2 * h));
  const double log_ratio =
      half_log_information(top_) - half_log_information(null) - (std::log(dispersion_) / 2);
  return {r, (std::log(gap / r) + log_stretch + log_ratio) / r};
}

BARTLETT_FUNCTION double Saddlepoint::r_star(const FitPoint& null) {
  const auto [r, shift] = root(null);
  // The rounding error of the shift is that of the log-likelihood, divided by r³.
  const double near_zero =
      std::min(0.1, std::cbrt(1e-8 * (1 + std::abs(full_loglik(hypothesis_->problem, top_)))));
  if (std::abs(r) >= near_zero) return r + shift;
  // The shift is smooth in r, so take it from a cubic through four points on either side.
  const auto node = [&](double steps) {
    return root(null_at(centre() + (steps * near_zero * error())));
  };
  if (!nodes_) nodes_ = {node(-2), node(-1), node(1), node(2)};
  double statistic = r;
  for (const Root& own : *nodes_) {
    double term = own.shift;
    for (const Root& other : *nodes_)
      term *= &other == &own ? 1 : (r - other.r) / (own.r - other.r);
    statistic += term;
  }
  return statistic;
}

// If the other columns fix the number of events, only differences between the values matter.
BARTLETT_FUNCTION Lattice tested_lattice(const Hypothesis& hypothesis) {
  const Problem& problem = hypothesis.problem;
  if (!problem.properties().discrete() || problem.summary.fractional_weights) return {};
  const Lattice values =
      problem.model->as<Sufficient>().lattice(LatticeRequest{hypothesis.tested.front()});
  Lattice with_zero = values;
  with_zero.add(0);
  if (!values.exists()) return with_zero;
  const bool same_step = with_zero.step() > 0.75 * values.step();
  const Columns others = without(hypothesis.frame().basis.columns, hypothesis.tested);
  return same_step || spans_constant(*problem.model, others) ? values : with_zero;
}

// That takes a gap of several steps, and of over half the standard deviation of S.
BARTLETT_FUNCTION bool is_lumpy(const Lattice& lattice, const FitPoint& null) {
  const double gap = lattice.widest_gap();
  const Index last = null.size() - 1;
  return gap > 2.5 * lattice.step() && gap * std::sqrt(null.variances()[last]) > 0.5;
}

// Near the maxima of ℓ + cβ. Where events are rare the information on β is exponential in it, at a
// rate that the null and the full fit show.
class TiltedStarts {
 public:
  TiltedStarts(const FitPoint& full, const FitPoint& null) : full_(&full) {
    const Index last = full.size() - 1;
    const BlockCholesky at_full(full.information);
    const BlockCholesky at_null(null.information);
    if (!at_full.succeeded() || !at_null.succeeded() || !full.shares_frame(null)) return;
    const Basis& basis = full.frame.basis;
    way_ = at_full.solve((basis.transformed() ? basis.transform.at(last) : 1) *
                         VectorXd::Unit(last + 1, last));
    variance_ = std::pow(basis.jacobian_diagonal(last) / at_full.pivot(last), 2);
    const double gap = full.coordinates[last] - null.coordinates[last];
    if (std::abs(gap) * at_full.pivot(last) > 1e-4)
      rate_ = 2 * std::log(at_full.pivot(last) / at_null.pivot(last)) / gap;
  }

  [[nodiscard]] FitPoint at(double tilt) const {
    FitPoint start = *full_;
    if (way_.size() == 0) return start;
    const double change = rate_ * tilt * way_[way_.size() - 1];
    // A step of several standard errors is left to the climb's own safeguards.
    if (std::abs(change) > 0.7 || tilt * tilt * variance_ > 1) return start;
    start.coordinates += (change == 0 ? tilt : tilt * std::log1p(change) / change) * way_;
    return start;
  }

 private:
  const FitPoint* full_;
  VectorXd way_;
  double variance_ = 0;  // of β
  double rate_ = 0;
};

BARTLETT_FUNCTION LatticeTest::LatticeTest(const Hypothesis& hypothesis, const FitPoint& null,
                                           double step, double estimate) {
  if (null.diverging() || hypothesis.full.diverging()) throw too_flat();
  const bool finite = hypothesis.full.columns() == null.columns();
  std::optional<TiltedStarts> starts;
  if (finite) starts.emplace(hypothesis.full, null);
  const auto tilted = [&](double side) -> std::optional<Saddlepoint> {
    if (!finite && estimate == side * kInfinity) return std::nullopt;
    // To gain this much, the odds ratio between neighbouring values of S would have to pass e⁶⁰.
    constexpr double kEndlessGain = 30;
    FitPoint top = starts ? starts->at(side * step / 2) : null;
    maximise_tilted(hypothesis.problem, top, side * step / 2,
                    hypothesis.full.loglik + kEndlessGain);
    top.require_supremum();
    if (top.diverging()) return std::nullopt;
    return Saddlepoint(hypothesis, std::move(top), side * step / 2, step, 1);
  };
  below_ = tilted(-1);
  above_ = tilted(1);
  const auto [from, beyond] = roots(null);
  mid_pvalue =
      std::min(normal_tail(from) + normal_tail(beyond), normal_tail(-from) + normal_tail(-beyond));
  log_mid_pvalue = std::min(log_add(log_normal_tail(from), log_normal_tail(beyond)),
                            log_add(log_normal_tail(-from), log_normal_tail(-beyond)));
  conservative_pvalue =
      std::clamp(2 * std::min(normal_tail(from), normal_tail(-beyond)), mid_pvalue, 1.0);
}

BARTLETT_FUNCTION std::pair<double, double> LatticeTest::roots(const FitPoint& null) {
  const std::pair found{below_ ? below_->r_star(null) : -kInfinity,
                        above_ ? above_->r_star(null) : kInfinity};
  if (std::isnan(found.first) || std::isnan(found.second)) throw too_flat();
  return found;
}

// The value at which the mid-tail of S above s (side 1) or below it (side −1) is `chance`.
BARTLETT_FUNCTION double LatticeTest::solve_mid_tail(double side, double chance) {
  if (!below_ && side > 0 && chance <= 0.5) return -kInfinity;
  if (!above_ && side < 0 && chance <= 0.5) return kInfinity;
  const std::optional<Saddlepoint>& nearer = !above_ || (below_ && side > 0) ? below_ : above_;
  if (!nearer) return kNaN;
  const Saddlepoint& start = *nearer;
  const auto excess = [&](double value) {  // it rises with the value
    const auto [from, beyond] = roots(start.null_at(value));
    const double tail = (normal_tail(side * from) + normal_tail(side * beyond)) / 2;
    return side * std::log(std::max(tail, 1e-300) / chance);
  };
  FunctionValue last{start.centre(), excess(start.centre())};
  double stride = std::copysign(start.error(), -last.value);
  for (int i = 0; i < 60; ++i) {
    const FunctionValue next{last.x + stride, excess(last.x + stride)};
    if ((next.value < 0) != (last.value < 0))
      return find_root(excess, next, last, 1e-9 * std::abs(stride));
    last = next;
    stride *= 1.6;
  }
  throw too_flat();
}

// At an edge no mid-tail is a half, so the estimate gives the observed value that chance itself.
BARTLETT_FUNCTION Estimate LatticeTest::estimate(double level) {
  Estimate out;
  out.estimate = solve_mid_tail(below_ ? 1 : -1, below_ && above_ ? 0.5 : 0.25);
  out.lower = solve_mid_tail(1, (1 - level) / 2);
  out.upper = solve_mid_tail(-1, (1 - level) / 2);
  return out;
}

BARTLETT_FUNCTION SaddlepointTest saddlepoint_test(const Fitted& fitted, Index column) {
  all_zero({column}).check(fitted.model().width);
  fitted.problem.require(Method::saddlepoint_test);
  const Hypothesis hypothesis(fitted, all_zero({column}));
  SaddlepointTest out;
  if (hypothesis.df() == 0) {
    out.diagnostics = {nothing_to_test(hypothesis)};
    return out;
  }
  const FitPoint& full = hypothesis.full;
  const bool finite = full.columns() == hypothesis.frame().basis.columns;
  if (!finite) out.diagnostics.push_back(diagnostic(Cause::no_finite_estimate, {column}));
  bool failed = false;
  try {
    const FitPoint null = hypothesis.null_fit();
    if (finite && !full.diverging())
      out.statistic = Saddlepoint(hypothesis, full, 0, 0, fitted.fit.dispersion).r_star(null);
    if (const Lattice lattice = tested_lattice(hypothesis); lattice.exists()) {
      const LatticeTest test(hypothesis, null, lattice.step(), fitted.fit.coef[column]);
      out.mid_pvalue = test.mid_pvalue;
      out.conservative_pvalue = test.conservative_pvalue;
      if (is_lumpy(lattice, null))
        out.diagnostics.push_back(diagnostic(Cause::lumpy_lattice, {column}));
      if (test.degenerate()) out.diagnostics.push_back(diagnostic(Cause::degenerate, {column}));
    }
  } catch (const ConvergenceError&) {
    failed = true;
  }
  if (failed || (finite && std::isnan(out.statistic)))
    out.diagnostics.push_back(diagnostic(Cause::too_flat_for_saddlepoint, {column}));
  out.pvalue = chi_square_tail(out.statistic * out.statistic, 1);
  return out;
}

}  // namespace bartlett::detail
