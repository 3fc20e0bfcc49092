#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "bartlett/detail/hypothesis/reparameterisation.hpp"
#include "bartlett/detail/inference/level.hpp"
#include "bartlett/detail/inference/marginal/effect_test.hpp"
#include "bartlett/detail/inference/wald/wald.hpp"

namespace bartlett::detail {

// Throws unless the fit determines the mean of each of the arm's rows.
inline void check_arm(const Fitted& fitted, const Likelihood& arm) {
  if (arm.width != fitted.model().width) {
    throw std::invalid_argument(message("the rows to average over have ", arm.width,
                                        " columns, but X has ", fitted.model().width));
  }
  if (fitted.fit.rank == count(fitted.columns)) return;
  const MatrixXd vectors = null_vectors(fitted.model(), fitted.columns);
  const Basis basis = fitted.model().storage.arranged(fitted.columns);
  const Symmetric gram = arm.as<Editable>().gram({RowView{basis}}).matrix();
  for (Index k = 0; k < vectors.cols(); ++k) {
    const VectorXd v = take(VectorXd(vectors.col(k)), basis.columns);
    if (gram.quadratic_form(v) <= 1e-12 * v.cwiseAbs2().dot(gram.main_diagonal())) continue;
    throw Unfittable(
        "the fit cannot predict some rows at that value, since the data have no such combination "
        "of the terms; drop an interaction or an aliased term, or average over fewer rows");
  }
}

// Whether the arms differ in a column whose coefficient separation leaves undetermined. Setting a
// variable changes such a column's sum or its sum of squares.
inline bool differ_where_separated(const Fitted& fitted, const Arms& arms) {
  if (!fitted.separated()) return false;
  const GramRequest request{RowView{fitted.model().storage.arranged(fitted.undetermined)}, 1};
  const CrossProducts one = arms.reference->as<Editable>().gram(request);
  const CrossProducts other = arms.other->as<Editable>().gram(request);
  return one.linear != other.linear || one.packed != other.packed;
}

// The estimate and its limits. Values are differences, or logs of ratios.
class EffectEstimate {
 public:
  EffectEstimate(const Fitted& fitted, const Arms& arms, EffectScale scale)
      : fitted_(&fitted),
        problem_(fitted.problem),
        full_(fitted.maximum),
        arms_(arms),
        means_(arms, scale),
        ratio_(scale == EffectScale::ratio),
        risks_(std::string_view(problem_.properties().family) == "binomial") {
    const double mean = (fitted.summary.response + 0.5) / (fitted.summary.units + 1);
    const double variance = risks_ ? mean * (1 - mean) : mean;
    if (fitted.separated()) {
      problem_.ridge = kFiniteRidge * variance;
      full_ = central_point(problem_, problem_.model->storage.arranged(fitted.unaliased()));
      maximise(problem_, full_);
      full_.require_supremum();
      out_.diagnostics.push_back(diagnostic(Cause::effect_separated));
    }
    const auto& [reference, other] = means_.at(full_.view());
    if (reference.units == 0 || other.units == 0)
      throw std::invalid_argument("there are no rows to average over");
    if (!std::isfinite(reference.total + other.total))
      throw std::invalid_argument("the mean of the rows to average over is not finite");
    const bool outside = reference.rows_outside + other.rows_outside > 0;
    if (outside) out_.diagnostics.push_back(diagnostic(Cause::mean_out_of_range));
    // The ridge and the margin leave a trace where a mean is 0 or 1.
    const double trace =
        std::max(fitted.separated() ? kHoldingRidge * variance : 0,
                 full_.boundary ? 2 * problem_.model->as<Bounded>().bounds().margin : 0);
    const auto mean_of = [&](const MeanRequest::Sums& sums) {
      const double value = sums.total / sums.units;
      if (std::abs(value) < trace) return 0.0;
      return risks_ && std::abs(1 - value) < trace ? 1 : value;
    };
    out_.reference_mean = mean_of(reference);
    out_.mean = mean_of(other);
    out_.estimate = ratio_ ? out_.mean / out_.reference_mean : out_.mean - out_.reference_mean;
    estimate_ = ratio_ ? std::log(out_.estimate) : out_.estimate;
    if (std::isnan(estimate_)) out_.estimate = kNaN;
    end_ = risks_ && !ratio_ && !outside ? 1 : kInfinity;
  }

  MarginalEffect result(double level) && {
    out_.lower = -end_;
    out_.upper = end_;
    if (!problem_.estimator->trusts_likelihood()) {
      by_sandwich(level);
    } else if (!std::isnan(estimate_)) {
      by_saddlepoint(level);
    }
    if (ratio_) out_.lower = std::exp(out_.lower);
    if (ratio_) out_.upper = std::exp(out_.upper);
    return std::move(out_);
  }

 private:
  // The gradient of the estimate, in the coefficients.
  VectorXd gradient() { return means_.gradient(full_, estimate_) / (ratio_ ? out_.mean : 1); }

  void by_sandwich(double level) {
    StandardError error;
    if (differ_where_separated(*fitted_, arms_)) {
      out_.diagnostics.push_back(diagnostic(Cause::no_sandwich_test));
    } else if (std::isfinite(estimate_)) {
      standard_errors(
          *fitted_, 1,
          [&](Index /*i*/) {
            return Combination{full_.columns(), gradient()}.in(fitted_->maximum.columns());
          },
          [&](Index /*i*/, StandardError found) { error = std::move(found); });
    }
    out_.pvalue = error.pvalue(estimate_);
    out_.lower = std::max(estimate_ - error.reach(level), -end_);
    out_.upper = std::min(estimate_ + error.reach(level), end_);
    out_.diagnostics = with_earlier(std::move(out_.diagnostics), error).diagnostics;
  }

  // The normal deviate of the mid-p tail on the side of larger values, which falls as the tested
  // value rises.
  static double deviate(const Tails& tails) {
    const double upper = tails.log_mid_tail(1);
    const double lower = tails.log_mid_tail(-1);
    const double pvalue = std::clamp(2 * std::exp(std::min(upper, lower)), 1e-300, 1 - 1e-15);
    return std::copysign(two_sided_normal_quantile(pvalue), lower - upper);
  }

  // A first distance from the estimate to a limit. Where the standard error is an artefact, it is
  // that of about one more event.
  double first_reach(double z) {
    if (std::isinf(estimate_)) return 1;
    const VectorXd slope = gradient();
    if (slope.isZero(0)) return 0;
    const double event = ratio_ ? 0.3 : 1 / fitted_->summary.units;
    const BlockCholesky factor(full_.information);
    if (!factor.succeeded()) return z * event;
    const double error = std::sqrt(TestedInformation(full_, slope).variance);
    const double most = ratio_ || risks_ ? 1 : kInfinity;
    return z * std::min(std::max(error, fitted_->separated() || full_.boundary ? event : 0), most);
  }

  void by_saddlepoint(double level) {
    const double z = normal_quantile(level);
    const double reach = first_reach(z);
    EffectTest test(problem_, full_, means_);
    const auto tails_at = [&](double value) {
      return test.tails(value, estimate_ > value ? 1 : -1);
    };
    // If the variable changes no row's mean, there is nothing to test.
    if (reach == 0) {
      out_.lower = out_.upper = estimate_;
      return;
    }
    const std::optional<Tails> at_zero = tails_at(0);
    if (at_zero) out_.pvalue = at_zero->mid_pvalue();
    bool lost = !at_zero;
    for (const double side : {-1.0, 1.0}) {
      if (side * estimate_ >= end_) continue;
      // The search runs outwards in x = side · value. The test of zero bounds it, so that the
      // limits and the p-value agree.
      const auto excess = [&](const std::optional<Tails>& tails) {
        return tails ? (-side * deviate(*tails)) - z : kNaN;
      };
      const FunctionValue zero{0, excess(at_zero)};
      const FunctionValue start =
          std::isinf(estimate_) ? zero : FunctionValue{side * estimate_, -z};
      if (std::isnan(start.value)) continue;
      const double low = std::max(side * estimate_, zero.value < 0 ? 0 : -kInfinity);
      // A ratio that is a million times the estimate, or 1 if that is larger, counts as infinite.
      const double last = ratio_ ? std::max(side * estimate_, 0.0) + 14 : end_;
      const double high = zero.value >= 0 && low < 0 ? 0 : last;
      test.restart();
      const double found = secant_root([&](double x) { return excess(tails_at(side * x)); }, start,
                                       start.x - std::copysign(reach, start.value), low, high,
                                       fitted_->summary.rows >= tolerance::kManyRows ? 2e-4 : 1e-7);
      lost = lost || std::isnan(found);
      if (found < last - 1e-6) (side < 0 ? out_.lower : out_.upper) = side * found;
    }
    if (lost) out_.diagnostics.push_back(diagnostic(Cause::effect_lost));
  }

  const Fitted* fitted_;
  Problem problem_;
  FitPoint full_;
  Arms arms_;
  StandardisedMeans means_;
  bool ratio_;
  bool risks_;
  double estimate_ = kNaN;
  double end_ = kInfinity;  // of the range of values
  MarginalEffect out_;
};

BARTLETT_FUNCTION MarginalEffect marginal_effect(const Fitted& fitted, const Arms& arms,
                                                 EffectScale scale, double level) {
  normal_quantile(level);
  check_arm(fitted, *arms.reference);
  check_arm(fitted, *arms.other);
  return EffectEstimate(fitted, arms, scale).result(level);
}

}  // namespace bartlett::detail
