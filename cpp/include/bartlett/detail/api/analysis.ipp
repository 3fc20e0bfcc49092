#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/api/analysis.hpp"
#include "bartlett/detail/inference/bootstrap/bootstrap.hpp"
#include "bartlett/detail/inference/exact/exact.hpp"
#include "bartlett/detail/inference/level.hpp"
#include "bartlett/detail/inference/lr/lr_test.hpp"
#include "bartlett/detail/inference/profile/intervals.hpp"
#include "bartlett/detail/inference/profile/profile.hpp"
#include "bartlett/detail/inference/saddlepoint/saddlepoint.hpp"

namespace bartlett::detail {

inline LikelihoodPtr in_basis_of(const Reparameterisation& contrast, LikelihoodPtr model) {
  if (!model || contrast.change.empty()) return model;
  return model->as<Editable>().adjusted(contrast.change);
}

// The statistic comes from the rows that were fitted. The limits use the reported variances, which
// differ from those only under data modification.
BARTLETT_FUNCTION WaldTable Analysis::State::wald_table(double level) const {
  const Fit& fit = solution.fit;
  VectorXd variances = solution.variances;
  // On a boundary, the information is an artefact of the margin.
  if (fit.boundary) variances.setConstant(kNaN);
  const VectorXd reach = std::sqrt(critical_value(solution, level)) * variances.cwiseSqrt();
  if (solution.fitted_variances.size() > 0) variances = solution.fitted_variances;
  WaldTable out{
      fit.coef.cwiseQuotient(variances.cwiseSqrt()), {}, fit.coef - reach, fit.coef + reach};
  out.pvalue = out.z;
  const Scale& scale = solution.scale;
  for (double& value : out.pvalue)
    value =
        scale.estimated() ? f_tail(value * value, 1, scale.df) : chi_square_tail(value * value, 1);
  return out;
}

BARTLETT_FUNCTION Analysis::Analysis(Fitted fitted, Reparameterisation contrast,
                                     LikelihoodPtr observed)
    : fitted_(std::move(fitted)), contrast_(std::move(contrast)), observed_(std::move(observed)) {
  if (observed_) evaluate_on(*observed_, fitted_);
}

BARTLETT_FUNCTION Analysis::Analysis(const LikelihoodPtr& model, Method estimator,
                                     LikelihoodPtr observed, const Solution* smaller)
    : Analysis(diagnosed_fit(model, estimator_for(*model, estimator), first_columns(model->width),
                             smaller != nullptr ? smaller->as_start() : Combination{}),
               {}, std::move(observed)) {}

BARTLETT_FUNCTION Analysis::Analysis(State state, LikelihoodPtr model, LikelihoodPtr observed)
    : fitted_(in_basis_of(state.contrast, std::move(model)), std::move(state.solution)),
      contrast_(std::move(state.contrast)),
      observed_(in_basis_of(contrast_, std::move(observed))) {}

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
BARTLETT_FUNCTION Analysis Analysis::refitted(LikelihoodPtr model, const Estimator& estimator,
                                              const Columns& columns,
                                              LikelihoodPtr observed) const {
  Fitted other = diagnosed_fit(std::move(model), estimator, columns);
  const Diagnostics of_data = filtered(fit().diagnostics, describes_data);
  const auto is_new = [&](const Diagnostic& note) {
    const auto same_code = [&](const Diagnostic& known) { return known.code == note.code; };
    return !describes_data(note) || (other.estimator != fitted_.estimator &&
                                     std::none_of(of_data.begin(), of_data.end(), same_code));
  };
  other.fit.diagnostics = filtered(other.fit.diagnostics, is_new);
  other.fit = with_earlier(of_data, std::move(other.fit));
  return {std::move(other), contrast_, std::move(observed)};
}

BARTLETT_FUNCTION Analysis Analysis::restricted(const Columns& columns) const {
  return refitted(fitted_.problem.model, *fitted_.problem.estimator, columns, observed_);
}

BARTLETT_FUNCTION Analysis Analysis::by_maximum_likelihood() const {
  require(Method::auto_test);
  if (fitted_.estimator == Method::ml) return *this;
  return refitted(observed_ ? observed_ : fitted_.problem.model, estimator_of(Method::ml),
                  fitted_.columns, nullptr);
}

// The diagnostics stay those of the user's own fit, whose columns the user knows.
BARTLETT_FUNCTION Analysis Analysis::reparameterised(const Constraint& constraint) const {
  Reparameterisation contrast = reparameterise(fitted_, constraint);
  Fitted changed = diagnosed_fit(in_basis_of(contrast, fitted_.problem.model),
                                 *fitted_.problem.estimator, contrast.columns, contrast.start);
  changed.fit.diagnostics = fit().diagnostics;
  LikelihoodPtr observed = in_basis_of(contrast, observed_);
  return {std::move(changed), std::move(contrast), std::move(observed)};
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
  return detail::bias_corrected(fitted_);
}

BARTLETT_FUNCTION Test Analysis::lr_test(const FixedCoefficients& null, bool correct,
                                         const Solution* smaller) const {
  const Combination guess = smaller != nullptr ? smaller->as_start() : Combination{};
  return with_earlier(fit().diagnostics, detail::lr_test(fitted_, null, correct, guess));
}

BARTLETT_FUNCTION std::optional<AutoTest> Analysis::auto_test(const Columns& columns,
                                                              const WorkLimits& limits) const {
  const Analysis plain = by_maximum_likelihood();
  std::optional<AutoTest> test = detail::auto_test(plain.fitted_, columns, limits);
  if (!test) return std::nullopt;
  return with_earlier(persistent_diagnostics(plain.fit().diagnostics), std::move(*test));
}

BARTLETT_FUNCTION Estimate Analysis::auto_estimate(Index column, double level) const {
  const Analysis plain = by_maximum_likelihood();
  Estimate out = detail::auto_estimate(plain.fitted_, column, level);
  out.estimate = rescaled(out.estimate);
  rescale_limits(out.lower, out.upper);
  return with_earlier(persistent_diagnostics(plain.fit().diagnostics), std::move(out));
}

BARTLETT_FUNCTION IntervalMethod Analysis::default_interval() const {
  return default_interval_method(fitted_);
}

BARTLETT_FUNCTION Interval Analysis::interval(Index column, std::optional<IntervalMethod> method,
                                              double level) const {
  Interval out = detail::interval(fitted_, column, method, level);
  rescale_limits(out.lower, out.upper);
  return with_earlier(fit().diagnostics, std::move(out));
}

BARTLETT_FUNCTION ProfileCurve Analysis::profile_curve(Index column, double level) const {
  ProfileCurve out = detail::profile_curve(fitted_, column, level);
  for (double& value : out.values) value = rescaled(value);
  for (ProfileCurve::Cutoff& cutoff : out.cutoffs) {
    rescale_limits(cutoff.lower, cutoff.upper);
    if (contrast_.unit < 0) std::swap(cutoff.lr_at_lower, cutoff.lr_at_upper);
  }
  return out;
}

// The exact test uses no estimate, so it repeats only what the fit found of the data.
BARTLETT_FUNCTION ExactTest Analysis::exact_test(const Columns& columns, double level) const {
  ExactTest out =
      detail::exact_test(observed_ ? *observed_ : fitted_.model(), fitted_.columns, columns, level);
  out.estimate = rescaled(out.estimate);
  rescale_limits(out.lower, out.upper);
  return with_earlier(filtered(fit().diagnostics, describes_data), std::move(out));
}

BARTLETT_FUNCTION SaddlepointTest Analysis::saddlepoint_test(Index column) const {
  SaddlepointTest out = detail::saddlepoint_test(fitted_, column);
  if (contrast_.unit < 0) out.statistic = -out.statistic;
  return with_earlier(fit().diagnostics, std::move(out));
}

BARTLETT_FUNCTION BootstrapTest
Analysis::bootstrap_test(const Columns& columns, Index resamples, std::uint64_t seed,
                         const std::function<void(Index)>& advance) const {
  return with_earlier(fit().diagnostics,
                      detail::bootstrap_test(fitted_, columns, resamples, seed, advance));
}

BARTLETT_FUNCTION Scanner Analysis::scanner(Index exposures, bool automatic,
                                            Positions places) const {
  return {fitted_, exposures, automatic, std::move(places)};
}

}  // namespace bartlett::detail
