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

BARTLETT_FUNCTION Saddlepoint::Saddlepoint(const Hypothesis& hypothesis, FitPoint maximum,
                                           double tilt, double step, double dispersion)
    : hypothesis_(&hypothesis),
      maximum_(std::move(maximum)),
      tilt_(tilt),
      step_(step),
      dispersion_(dispersion) {}

BARTLETT_FUNCTION double Saddlepoint::standard_error() const {
  return std::sqrt(dispersion_ * maximum_.variances()[maximum_.size() - 1]);
}

BARTLETT_FUNCTION FitPoint Saddlepoint::null_at(double value) const {
  return fit_holding(hypothesis_->problem, maximum_, VectorXd::Constant(1, value));
}

BARTLETT_FUNCTION Saddlepoint::SignedRoot Saddlepoint::signed_root(const FitPoint& null) const {
  null.require_supremum();
  const double gap = centre() - null.coefficients()[null.size() - 1];
  const double gain = ((maximum_.loglik - null.loglik) / dispersion_) + (tilt_ * gap);
  const double r = std::copysign(std::sqrt(2 * std::max(gain, 0.0)), gap);
  if (r == 0 || gap == 0) return {0, 0};
  // log(sinh(h)/h), in a form that cannot overflow.
  const double h = std::abs(gap) * step_ / 2;
  const double log_sinh_ratio = h == 0 ? 0 : h + std::log(-std::expm1(-2 * h) / (2 * h));
  const double log_ratio =
      half_log_information(maximum_) - half_log_information(null) - (std::log(dispersion_) / 2);
  return {r, (std::log(gap / r) + log_sinh_ratio + log_ratio) / r};
}

BARTLETT_FUNCTION double Saddlepoint::r_star(const FitPoint& null) {
  const auto [r, adjustment] = signed_root(null);
  // The rounding error of the adjustment is that of the log-likelihood divided by r³.
  const double near_zero =
      std::min(0.1, std::cbrt(1e-8 * (1 + std::abs(full_loglik(hypothesis_->problem, maximum_)))));
  if (std::abs(r) >= near_zero) return r + adjustment;
  // The adjustment is smooth in r, so interpolate it by a cubic through two points on each side.
  const auto node = [&](double steps) {
    return signed_root(null_at(centre() + (steps * near_zero * standard_error())));
  };
  if (!nodes_) nodes_ = {node(-2), node(-1), node(1), node(2)};
  double statistic = r;
  for (const SignedRoot& point : *nodes_) {
    double term = point.adjustment;
    for (const SignedRoot& other : *nodes_)
      term *= &other == &point ? 1 : (r - other.r) / (point.r - other.r);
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

// A gap is wide if it exceeds both 2.5 steps and half the standard deviation of S.
BARTLETT_FUNCTION bool has_wide_gap(const Lattice& lattice, const FitPoint& null) {
  const double gap = lattice.widest_gap();
  const Index last = null.size() - 1;
  return gap > 2.5 * lattice.step() && gap * std::sqrt(null.variances()[last]) > 0.5;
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

BARTLETT_FUNCTION LatticeTest::LatticeTest(const Hypothesis& hypothesis, const FitPoint& null,
                                           double step, double estimate) {
  if (null.diverging() || hypothesis.full.diverging()) throw too_flat();
  const bool finite = hypothesis.full.columns() == null.columns();
  std::optional<TiltedStarts> starts;
  if (finite) starts.emplace(hypothesis.full, null);
  const auto tilted = [&](double side) -> std::optional<Saddlepoint> {
    if (!finite && estimate == side * kInfinity) return std::nullopt;
    // A larger gain in ℓ + cβ counts as divergence. It would need an odds ratio above e⁶⁰ between
    // neighbouring values of S.
    constexpr double kMaxGain = 30;
    FitPoint maximum = starts ? starts->at(side * step / 2) : null;
    maximise_tilted(hypothesis.problem, maximum, side * step / 2,
                    hypothesis.full.loglik + kMaxGain);
    maximum.require_supremum();
    if (maximum.diverging()) return std::nullopt;
    return Saddlepoint(hypothesis, std::move(maximum), side * step / 2, step, 1);
  };
  below_ = tilted(-1);
  above_ = tilted(1);
  const auto [at_least, greater] = tail_deviates(null);
  mid_pvalue = std::min(normal_tail(at_least) + normal_tail(greater),
                        normal_tail(-at_least) + normal_tail(-greater));
  log_mid_pvalue = std::min(log_add(log_normal_tail(at_least), log_normal_tail(greater)),
                            log_add(log_normal_tail(-at_least), log_normal_tail(-greater)));
  conservative_pvalue =
      std::clamp(2 * std::min(normal_tail(at_least), normal_tail(-greater)), mid_pvalue, 1.0);
}

BARTLETT_FUNCTION std::pair<double, double> LatticeTest::tail_deviates(const FitPoint& null) {
  const std::pair found{below_ ? below_->r_star(null) : -kInfinity,
                        above_ ? above_->r_star(null) : kInfinity};
  if (std::isnan(found.first) || std::isnan(found.second)) throw too_flat();
  return found;
}

// The β at which P(S > s) + P(S = s)/2 equals `probability`. If `side` is −1, it uses P(S < s).
BARTLETT_FUNCTION double LatticeTest::solve_mid_tail(double side, double probability) {
  if (!below_ && side > 0 && probability <= 0.5) return -kInfinity;
  if (!above_ && side < 0 && probability <= 0.5) return kInfinity;
  const std::optional<Saddlepoint>& nearer = !above_ || (below_ && side > 0) ? below_ : above_;
  if (!nearer) return kNaN;
  const Saddlepoint& start = *nearer;
  const auto excess = [&](double value) {  // an increasing function
    const auto [at_least, greater] = tail_deviates(start.null_at(value));
    const double tail = (normal_tail(side * at_least) + normal_tail(side * greater)) / 2;
    return side * std::log(std::max(tail, 1e-300) / probability);
  };
  FunctionValue last{start.centre(), excess(start.centre())};
  double stride = std::copysign(start.standard_error(), -last.value);
  for (int i = 0; i < 60; ++i) {
    const FunctionValue next{last.x + stride, excess(last.x + stride)};
    if ((next.value < 0) != (last.value < 0))
      return find_root(excess, next, last, 1e-9 * std::abs(stride));
    last = next;
    stride *= 1.6;
  }
  throw too_flat();
}

// If s is at an end of its range, no mid-p tail equals ½. The estimate then solves P(S = s) = ½,
// which is a mid-p tail of ¼.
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
      if (has_wide_gap(lattice, null))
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
