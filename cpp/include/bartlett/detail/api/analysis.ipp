#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/api/analysis.hpp"
#include "bartlett/detail/fit/theta.hpp"
#include "bartlett/detail/inference/bootstrap/bootstrap.hpp"
#include "bartlett/detail/inference/exact/exact.hpp"
#include "bartlett/detail/inference/level.hpp"
#include "bartlett/detail/inference/lr/lr_test.hpp"
#include "bartlett/detail/inference/profile/intervals.hpp"
#include "bartlett/detail/inference/profile/profile.hpp"
#include "bartlett/detail/inference/saddlepoint/saddlepoint.hpp"
#include "bartlett/detail/model/rows.hpp"

namespace bartlett::detail {

inline LikelihoodPtr in_basis_of(const Reparameterisation& contrast, LikelihoodPtr model) {
  if (!model || contrast.change.empty()) return model;
  return model->as<Editable>().adjusted(contrast.change);
}

// An unknown θ is reported at its maximum likelihood estimate, and held at another for tests.
BARTLETT_FUNCTION void Analysis::fit_rows(const LikelihoodPtr& model, const Estimator& estimator,
                                          const Columns& columns, const Combination& start) {
  if (!model->can<UnknownTheta>()) {
    fitted_ = diagnosed_fit(model, estimator, columns, start);
    if (observed_) evaluate_on(*observed_, fitted_);
    return;
  }
  detail::require(*model, nullptr, estimator.kind());
  ThetaProfile profile(model, columns);
  const bool adjusts = estimator.kind() == Method::cox_reid;
  fitted_ = diagnosed_fit(with_theta(profile.estimate(false), model),
                          adjusts ? estimator_of(Method::ml) : estimator, columns, start);
  if (!adjusts) return;
  for_tests_ = {diagnosed_fit(with_theta(profile.estimate(true), model), estimator, columns,
                              fitted_.as_start())};
}

BARTLETT_FUNCTION Analysis::Analysis(const LikelihoodPtr& model, Method estimator,
                                     LikelihoodPtr observed, const Solution* smaller)
    : observed_(std::move(observed)) {
  fit_rows(model, estimator_for(*model, estimator), first_columns(model->width),
           smaller != nullptr ? smaller->as_start() : Combination{});
}

BARTLETT_FUNCTION Analysis::Analysis(State state, LikelihoodPtr model, LikelihoodPtr observed)
    : fitted_(in_basis_of(state.contrast, std::move(model)), std::move(state.solution)),
      contrast_(std::move(state.contrast)),
      observed_(in_basis_of(contrast_, std::move(observed))) {
  for (Solution& solution : state.for_tests)
    for_tests_.emplace_back(fitted_.problem.model, std::move(solution));
}

BARTLETT_FUNCTION void Analysis::add_covariance() { fitted_.fit.cov = covariance(fitted_); }

BARTLETT_FUNCTION void Analysis::require_a_column() const {
  if (fit().rank > 0) return;
  throw NothingToFit(message(
      "there is nothing to fit: no column ",
      fitted_.summary.strata > 0 ? "varies within an informative set" : "differs from zero"));
}

BARTLETT_FUNCTION void Analysis::check_unchanged() const {
  detail::check_unchanged(fitted_.model(), fitted_);
}

// What this fit found of the data holds for the new one too. Another estimator may find more.
BARTLETT_FUNCTION Analysis Analysis::refitted(const LikelihoodPtr& model,
                                              const Estimator& estimator, const Columns& columns,
                                              LikelihoodPtr observed) const {
  Analysis out;
  out.contrast_ = contrast_;
  out.observed_ = std::move(observed);
  out.fit_rows(model, estimator, columns);
  Fitted& other = out.fitted_;
  const Diagnostics of_data = filtered(fit().diagnostics, describes_data);
  const auto is_new = [&](const Diagnostic& note) {
    const auto same_code = [&](const Diagnostic& known) { return known.code == note.code; };
    return !describes_data(note) || (other.estimator != fitted_.estimator &&
                                     std::none_of(of_data.begin(), of_data.end(), same_code));
  };
  other.fit.diagnostics = filtered(other.fit.diagnostics, is_new);
  other.fit = with_earlier(of_data, std::move(other.fit));
  return out;
}

BARTLETT_FUNCTION Analysis Analysis::restricted(const Columns& columns) const {
  return refitted(fitted_.problem.model, *for_tests().problem.estimator, columns, observed_);
}

BARTLETT_FUNCTION Analysis Analysis::by_maximum_likelihood() const {
  require(Method::auto_test);
  if (fitted_.estimator == Method::ml || fitted_.problem.estimator->own_automatic_test())
    return *this;
  return refitted(observed_ ? observed_ : fitted_.problem.model, estimator_of(Method::ml),
                  fitted_.columns, nullptr);
}

// The diagnostics stay those of the user's own fit, whose columns the user knows.
BARTLETT_FUNCTION Analysis Analysis::reparameterised(const Constraint& constraint) const {
  Analysis out;
  const Reparameterisation& contrast = out.contrast_ = reparameterise(fitted_, constraint);
  const auto changed = [&](const Fitted& own) {
    return diagnosed_fit(in_basis_of(contrast, own.problem.model), *own.problem.estimator,
                         contrast.columns, contrast.start);
  };
  out.fitted_ = changed(fitted_);
  out.fitted_.fit.diagnostics = fit().diagnostics;
  for (const Fitted& own : for_tests_) out.for_tests_.push_back(changed(own));
  out.observed_ = in_basis_of(contrast, observed_);
  if (observed_) evaluate_on(*out.observed_, out.fitted_);
  return out;
}

BARTLETT_FUNCTION Analysis Analysis::with_diagnostics_of(const Solution& own) const {
  Analysis out = *this;
  out.fitted_.fit.diagnostics = own.fit.diagnostics;
  return out;
}

BARTLETT_FUNCTION double Analysis::rescaled(double coefficient) const {
  return contrast_.origin + (contrast_.unit * coefficient);
}

BARTLETT_FUNCTION void Analysis::rescale_limits(double& lower, double& upper) const {
  lower = rescaled(lower);
  upper = rescaled(upper);
  if (contrast_.unit < 0) std::swap(lower, upper);
}

BARTLETT_FUNCTION double Analysis::estimate(Index column) const {
  all_zero({column}).check(fit().coef.size());
  return rescaled(fit().coef[column]);
}

BARTLETT_FUNCTION VectorXd Analysis::bias_corrected() const {
  require(Method::bias_correction);
  return detail::bias_corrected(fitted_);
}

BARTLETT_FUNCTION Test Analysis::test(const FixedCoefficients& null, bool correct,
                                      const Solution* smaller) const {
  const Combination guess = smaller != nullptr ? smaller->as_start() : Combination{};
  return with_earlier(fit().diagnostics, supports(Method::lr_test)
                                             ? detail::lr_test(for_tests(), null, correct, guess)
                                             : sandwich_test(fitted_, null).test);
}

BARTLETT_FUNCTION Test Analysis::lr_test(const FixedCoefficients& null) const {
  require(Method::lr_test);
  return test(null);
}

// The statistic comes from the rows that were fitted. The limits use the reported variances, which
// differ from those only under data modification.
BARTLETT_FUNCTION WaldTable Analysis::wald_table(const Columns& columns, double level) const {
  const VectorXd coef = take(fit().coef, columns);
  WaldTable out{coef, coef, coef, coef, coef, {}};
  StandardError unit{1, kNaN};
  double quantile = kNaN;
  Index i = 0;
  for (StandardError& error : standard_errors(fitted_, columns)) {
    if (std::exchange(unit.df, error.df) != error.df) quantile = unit.reach(level);
    out.lower[i] -= quantile * error.value;
    out.upper[i] += quantile * error.value;
    if (observed_) error.value = std::sqrt(fitted_.fitted_variances[columns[i]]);
    out.z[i] /= error.value;
    out.df[i] = std::isnan(error.value) ? kNaN : error.df;
    out.pvalue[i] = error.pvalue(coef[i]);
    out.diagnostics.insert(out.diagnostics.end(), error.diagnostics.begin(),
                           error.diagnostics.end());
    ++i;
  }
  return out;
}

BARTLETT_FUNCTION void Analysis::prediction_errors(
    const MatrixView& rows, const std::function<void(Index, StandardError)>& use) const {
  Fitted reported = fitted_;
  FitPoint& maximum = reported.maximum;
  if (observed_) maximum.information = observed_->information({maximum.view()}).matrix();
  const ColumnReader reader(rows, maximum.columns());
  const auto weights = [&](Index i) {
    VectorXd row(reader.size());
    reader.read_row(i, row.data());
    return row;
  };
  standard_errors(reported, rows.rows(), weights, use);
}

BARTLETT_FUNCTION MatrixXd Analysis::undetermined_directions(bool informative) const {
  return null_vectors(*(informative ? fitted_.informative : fitted_.problem).model,
                      fitted_.columns);
}

BARTLETT_FUNCTION LikelihoodPtr Analysis::arm(const Data& rows) const {
  require(Method::marginal_effect);
  check_lengths(rows);
  for (Index i = 0; i < rows.x.rows(); ++i) check_weight(prior_weight(rows, i), i);
  return fitted_.model().as<InMemory>().with_data(rows, fitted_.model().options);
}

BARTLETT_FUNCTION MarginalEffect Analysis::marginal_effect(const Arms& arms, EffectScale scale,
                                                           double level) const {
  require(Method::marginal_effect);
  const Analysis plain = by_maximum_likelihood();
  const Diagnostics& of_fit = plain.fit().diagnostics;
  return with_earlier(supports(Method::lr_test) ? persistent_diagnostics(of_fit) : of_fit,
                      detail::marginal_effect(plain.fitted_, arms, scale, level));
}

BARTLETT_FUNCTION AutoTest Analysis::own_automatic_test(const Columns& columns) const {
  const bool sandwich = !supports(Method::lr_test);
  const SandwichTest found =
      sandwich
          ? sandwich_test(fitted_, all_zero(columns))
          : SandwichTest{detail::lr_test(for_tests(), all_zero(columns)), for_tests().scale.df};
  AutoTest out{found.test.df, found.test.corrected.pvalue,
               sandwich ? AutoMethod::sandwich : AutoMethod::cox_reid,
               "There is no p-value, for the reason that the diagnostics give.",
               found.test.diagnostics};
  if (!std::isnan(out.pvalue)) {
    out.reason =
        message("The p-value is from ",
                sandwich ? "a Wald test with bias-reduced (Bell-McCaffrey) sandwich errors"
                         : "the likelihood ratio at the Cox-Reid estimate of theta",
                ", referred to F on ", out.df, " and ", std::round(10 * found.residual_df) / 10,
                " degrees of freedom, because ",
                sandwich ? "the likelihood is only a working one." : "theta was estimated.");
  }
  return with_earlier(fit().diagnostics, std::move(out));
}

BARTLETT_FUNCTION std::optional<AutoTest> Analysis::auto_test(const Columns& columns,
                                                              const WorkLimits& limits) const {
  if (for_tests().problem.estimator->own_automatic_test()) return own_automatic_test(columns);
  const Analysis plain = by_maximum_likelihood();
  std::optional<AutoTest> test = detail::auto_test(plain.fitted_, columns, limits);
  if (!test) return std::nullopt;
  return with_earlier(persistent_diagnostics(plain.fit().diagnostics), std::move(*test));
}

BARTLETT_FUNCTION Estimate Analysis::auto_estimate(Index column, double level) const {
  if (for_tests().problem.estimator->own_automatic_test()) {
    Interval own = interval(column, std::nullopt, level);
    return {estimate(column), own.lower, own.upper, std::move(own.diagnostics)};
  }
  const Analysis plain = by_maximum_likelihood();
  Estimate out = detail::auto_estimate(plain.fitted_, column, level);
  out.estimate = rescaled(out.estimate);
  rescale_limits(out.lower, out.upper);
  return with_earlier(persistent_diagnostics(plain.fit().diagnostics), std::move(out));
}

BARTLETT_FUNCTION IntervalMethod Analysis::default_interval() const {
  return default_interval_method(for_tests());
}

BARTLETT_FUNCTION Interval Analysis::interval(Index column, std::optional<IntervalMethod> method,
                                              double level) const {
  Interval out = detail::interval(method == IntervalMethod::wald ? fitted_ : for_tests(), column,
                                  method, level);
  rescale_limits(out.lower, out.upper);
  return with_earlier(fit().diagnostics, std::move(out));
}

BARTLETT_FUNCTION ProfileCurve Analysis::profile_curve(Index column, double level) const {
  require(Method::profile);
  ProfileCurve out = detail::profile_curve(for_tests(), column, level);
  for (double& value : out.values) value = rescaled(value);
  for (ProfileCurve::Cutoff& cutoff : out.cutoffs) {
    rescale_limits(cutoff.lower, cutoff.upper);
    if (contrast_.unit < 0) std::swap(cutoff.lr_at_lower, cutoff.lr_at_upper);
  }
  return out;
}

// The exact test uses no estimate, so it repeats only what the fit found of the data.
BARTLETT_FUNCTION ExactTest Analysis::exact_test(const Columns& columns, double level) const {
  require(Method::exact_test);
  ExactTest out =
      detail::exact_test(observed_ ? *observed_ : fitted_.model(), fitted_.columns, columns, level);
  out.estimate = rescaled(out.estimate);
  rescale_limits(out.lower, out.upper);
  return with_earlier(filtered(fit().diagnostics, describes_data), std::move(out));
}

BARTLETT_FUNCTION SaddlepointTest Analysis::saddlepoint_test(Index column) const {
  SaddlepointTest out = detail::saddlepoint_test(for_tests(), column);
  if (contrast_.unit < 0) out.statistic = -out.statistic;
  return with_earlier(fit().diagnostics, std::move(out));
}

BARTLETT_FUNCTION BootstrapTest
Analysis::bootstrap_test(const Columns& columns, Index resamples, std::uint64_t seed,
                         const std::function<void(Index)>& advance) const {
  return with_earlier(fit().diagnostics,
                      detail::bootstrap_test(for_tests(), columns, resamples, seed, advance));
}

BARTLETT_FUNCTION Scanner Analysis::scanner(Index exposures, bool automatic,
                                            Positions places) const {
  return {for_tests(), exposures, automatic, std::move(places)};
}

}  // namespace bartlett::detail
