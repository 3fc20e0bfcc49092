#pragma once

#include <algorithm>
#include <utility>

#include "bartlett/detail/inference/fitted.hpp"
#include "bartlett/detail/inference/overdispersion.hpp"
#include "bartlett/detail/inference/small_levels.hpp"
#include "bartlett/detail/optimise/dispersion.hpp"

namespace bartlett::detail {

inline MatrixXd covariance_in_x(const FitPoint& top, const Fit& fit) {
  const MatrixXd own = top.covariance();
  const Columns& columns = top.columns();
  MatrixXd cov = MatrixXd::Constant(fit.coef.size(), fit.coef.size(), kNaN);
  for (Index j = 0; j < top.size(); ++j) {
    for (Index i = 0; i < top.size(); ++i) {
      if (std::isfinite(fit.coef[columns[i]] + fit.coef[columns[j]]))
        cov(columns[i], columns[j]) = fit.dispersion * own(i, j);
    }
  }
  return cov;
}

// A quasi-family takes its dispersion from the counts' spread. The others are checked against it.
// Rows that are predicted perfectly say nothing about it, so they give no degrees of freedom
// either.
inline void judge_spread(Fitted& fitted) {
  const Problem& problem = fitted.solved.informative;
  const FitPoint& top = fitted.solved.solution.top;
  const Survey& survey = problem.survey;
  const bool binary = problem.distribution().uses_trials && survey.units == survey.weight;
  if (problem.distribution().precision != Precision::fixed || (binary && !fitted.quasi())) return;
  const SpreadRequest::Sums sums = problem.model->fold(SpreadRequest{top.view()});
  const double residual_df = sums.weight - static_cast<double>(top.size());
  const double dispersion = sums.pearson / residual_df;
  if (!fitted.quasi()) {
    fitted.overdispersed = is_overdispersed(sums, residual_df);
    if (fitted.overdispersed) {
      fitted.fit.diagnostics.push_back(
          diagnostic(Cause::overdispersed, {}, {{"dispersion", dispersion}}));
    }
    return;
  }
  const char* obstacle = nullptr;
  if (sums.pearson <= 1e-20 * survey.response) obstacle = "the model fits the response exactly";
  if (residual_df <= 0) obstacle = "there are no more rows, counted by their weights, than columns";
  if (obstacle != nullptr && fitted.solved.solution.separated())
    obstacle = "separation leaves no row that is fitted imperfectly";
  if (obstacle != nullptr) {
    throw Unfittable(message(obstacle,
                             ", so the dispersion cannot be estimated; use fewer terms, or the ",
                             problem.distribution().family, " family"));
  }
  fitted.residual_df = residual_df;
  fitted.fit.dispersion = dispersion;
  fitted.fit.loglik = kNaN;
}

// With a bounded mean, a row's log-likelihood can be linear in η. The maximum may then be a whole
// line, which the expected information does not show.
inline bool has_flat_top(const Problem& problem, const FitPoint& top) {
  if (!problem.setting().limits_eta() || problem.distribution().precision != Precision::fixed ||
      top.boundary || top.size() == 0)
    return false;
  Symmetric observed = problem.model->fold(LikelihoodRequest{top.view()}).derivatives.matrix();
  observed.add(-tolerance::kHardlyInformed, top.information);
  return !Factor(observed).succeeded();
}

// As R's glm has them: an estimated dispersion is the mean deviance, and counts as a parameter.
inline void add_deviance(const Model& model, const Survey& survey, double loglik, Fit& fit) {
  const Setting& setting = model.setting;
  const auto rank = static_cast<double>(fit.rank);
  const ResidentModel* resident = model.resident();
  const Index sets =
      resident == nullptr ? 0 : std::max<Index>(count(resident->set_starts()) - 1, 0);
  fit.deviance = std::max(-2 * loglik, 0.0);
  fit.df_resid = survey.weight - static_cast<double>(sets) - rank;
  const double phi = setting.dispersion ? 1 / *setting.dispersion : survey.weight / fit.deviance;
  const double whole = (phi * loglik) + survey.constant +
                       (survey.weight * precision_term(setting.distribution->precision, phi, 0));
  fit.aic = setting.quasi ? kNaN : 2 * (rank + (setting.dispersion ? 0 : 1) - whole);
}

inline void describe(Fitted& fitted) {
  const SolvedModel& solved = fitted.solved;
  const Solution& solution = solved.solution;
  const FitPoint& top = solution.top;
  Fit& fit = fitted.fit;
  fit.coef.setConstant(solved.problem.model->width, kNaN);
  fitted.variances = fit.coef;
  top.combination().assign_to(fit.coef);
  fit.loglik = full_loglik(solved.informative, top);
  fit.dispersion = reported_dispersion(solved.informative, top);
  fit.rank = count(solution.unaliased());
  add_deviance(*solved.problem.model, solution.survey,
               solution.firth ? top.plain_loglik : top.loglik, fit);
  judge_spread(fitted);
  Combination{top.columns(), fit.dispersion * top.variances()}.assign_to(fitted.variances);
  fit.separated = solution.separated();
  fit.boundary = top.boundary;
  if (fit.rank < count(solution.columns)) {
    fit.diagnostics.push_back(
        diagnostic(Cause::aliased_columns, without(solution.columns, solution.unaliased())));
  }
  if (fit.separated) {
    const Combination limits = open_limits(solved);
    limits.assign_to(fit.coef);
    Columns open = limits.columns;
    std::sort(open.begin(), open.end());
    for (const Index j : open) fitted.variances[j] = kNaN;
    fit.diagnostics.push_back(diagnostic(
        Cause::separation, open,
        {{"separated_rows", solution.separated_rows}, {"other_rows", solution.informative_rows}}));
  }
  if (top.boundary) fit.diagnostics.push_back(diagnostic(Cause::boundary));
  if (top.rises_further) {
    fit.diagnostics.push_back(diagnostic(Cause::rises_further));
  } else if (top.several_maxima) {
    fit.diagnostics.push_back(diagnostic(Cause::several_maxima));
  }
  // No sum of coefficients can be trusted to place a mean within rounding of zero.
  const double least = solution.survey.lowest * solution.survey.units / solution.survey.response;
  if (solved.problem.has_wells() && least < 1e-15)
    fit.diagnostics.push_back(diagnostic(Cause::wells_too_narrow, {}, {{"share", least}}));
  if (solution.survey.fractional_weights)
    fit.diagnostics.push_back(diagnostic(Cause::fractional_weights));
  std::optional<Diagnostic> of_levels = check_levels(solved.problem, solution.unaliased());
  if (!of_levels) of_levels = check_level_bias(fitted);
  if (of_levels) fit.diagnostics.push_back(*of_levels);
  if (top.drifting() || has_flat_top(solved.informative, top))
    fit.diagnostics.push_back(diagnostic(Cause::flat_likelihood));
}

BARTLETT_FUNCTION Fitted fit_model(ModelPointer model, bool firth, const Columns& columns,
                                   const Combination& start) {
  const Problem problem = checked_problem(std::move(model), firth);
  if (start.columns.empty() || !problem.concave()) return described(solve(problem, columns));
  FitPoint point = central_point(problem, problem.model->storage.arranged(columns));
  point.move_to(start);
  return described(solve_from(problem, columns, std::move(point)));
}

BARTLETT_FUNCTION Fitted described(SolvedModel solved) {
  Fitted out;
  out.solved = std::move(solved);
  describe(out);
  return out;
}

BARTLETT_FUNCTION MatrixXd covariance(const Solution& solution, const Fit& fit) {
  return covariance_in_x(solution.top, fit);
}

BARTLETT_FUNCTION Fit judged_on(const Fitted& fitted, const Model& other) {
  FitPoint top = fitted.solved.solution.top;
  top.information = other.fold(InformationRequest{top.view()}).matrix();
  Fit fit = fitted.fit;
  fit.cov = covariance_in_x(top, fit);
  const double loglik = other.fold(LikelihoodRequest{top.view(), Curvature::none}).loglik;
  add_deviance(other, other.fold(SurveyRequest{}), loglik, fit);
  return fit;
}

BARTLETT_FUNCTION VectorXd bias_corrected(const Fitted& fitted) {
  if (fitted.solved.problem.firth)
    throw std::invalid_argument("the bias formula is for maximum likelihood");
  const FitPoint& top = fitted.solved.solution.top;
  VectorXd bias = VectorXd::Constant(top.size(), kNaN);
  if (const Factor factor(top.information); factor.succeeded()) {
    const Model& model = *fitted.solved.informative.model;
    const Triangular whitener = factor.whitener();
    const WhitenedView white = whitened(model, top.view(), whitener);
    const Index r = whitener.others();
    const VectorXd skew = white.finished(model.fold(MomentsRequest{white.view, 0, {r, r}}).skew);
    bias = -0.5 * fitted.fit.dispersion * top.frame.basis.coefficients(whitener.times(skew));
  }
  VectorXd coef = fitted.fit.coef;
  for (Index j = 0; j < top.size(); ++j) coef[top.columns()[j]] -= bias[j];
  return coef;
}

BARTLETT_FUNCTION Diagnostics diagnose_sets(const InformativeSets& sets) {
  if (sets.dropped_sets == 0) return {};
  return {diagnostic(Cause::uninformative_sets, {},
                     {{"sets", static_cast<double>(sets.dropped_sets)},
                      {"rows", static_cast<double>(sets.dropped_rows)}})};
}

BARTLETT_FUNCTION void check_tested(const Model& model, Columns tested) {
  std::sort(tested.begin(), tested.end());
  if (tested.empty() || tested.front() < 0 || tested.back() >= model.width ||
      std::adjacent_find(tested.begin(), tested.end()) != tested.end()) {
    throw std::invalid_argument(
        message("the tested columns must be distinct, and from 0 to ", model.width - 1));
  }
}

BARTLETT_FUNCTION double normal_quantile(double level) {
  if (std::isnan(level) || level <= 0 || level >= 1) {
    throw std::invalid_argument(
        message("level must be between 0 and 1, such as 0.95, not ", level));
  }
  return two_sided_normal_quantile(1 - level);
}

}  // namespace bartlett::detail
