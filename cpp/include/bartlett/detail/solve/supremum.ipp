#pragma once

#include <cmath>
#include <utility>

#include "bartlett/detail/models/survey.hpp"
#include "bartlett/detail/optimise/dispersion.hpp"
#include "bartlett/detail/optimise/maximise.hpp"
#include "bartlett/detail/solve/limits.hpp"
#include "bartlett/detail/solve/separation.hpp"
#include "bartlett/detail/solve/starts.hpp"
#include "bartlett/detail/solve/supremum.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Problem checked_problem(ModelPointer model, bool firth) {
  if (firth && !model->abilities().firth) {
    throw std::invalid_argument(
        "Firth's method needs the logit, probit, cloglog or cauchit link, or a Poisson log link");
  }
  const Survey survey = model->fold(SurveyRequest{});
  check_response(survey, model->setting);
  return {std::move(model), survey, firth};
}

// A barrier can hide a drift, so a fit on a bound is suspect too.
BARTLETT_FUNCTION bool may_be_separated(const Problem& problem, const FitPoint& point) {
  return problem.distribution().separable && !problem.firth && point.size() > 0 &&
         (point.boundary || !point.converged() ||
          point.hardly_informed(tolerance::kHardlyInformed));
}

// Sets aside the rows that are predicted perfectly, a direction at a time, and refits the rest.
inline SolvedModel settle(Problem problem, const Columns& columns, FitPoint first) {
  Problem informative = problem;
  Solution out;
  out.survey = problem.survey;
  out.firth = problem.firth;
  out.columns = columns;
  out.top = std::move(first);
  while (may_be_separated(problem, out.top)) {
    const std::optional<Separation> found =
        find_separation(*informative.model, out.top.combination(), problem.survey.rows);
    if (!found) break;
    if (!out.separated()) out.drifted = std::move(out.top);
    out.directions.push_back(found->direction);
    out.separated_rows += found->separated_rows;
    out.informative_rows = found->live_rows - found->separated_rows;
    informative = informative.adjusted({{found->direction}});
    out.top = fit_columns(informative, out.drifted.columns());
  }
  problem.separation_ruled_out = informative.separation_ruled_out = true;
  if (out.top.drifting()) out.top = fit_from(informative, std::move(out.top));
  if (out.separated() && out.top.size() == out.drifted.size()) {
    // The other rows fix every coefficient: an outlier had made them look like ties.
    out.top = fit_holding(problem, std::exchange(out.drifted, {}), {}, out.top.combination());
    out.directions.clear();
    out.separated_rows = 0;
    informative = problem;
  }
  out.top.require_top();
  check_residuals(informative, out.top);
  return {std::move(problem), std::move(informative), std::move(out)};
}

BARTLETT_FUNCTION SolvedModel solve(Problem problem, const Columns& columns) {
  problem.separation_ruled_out = false;
  FitPoint first = fit_columns(problem, columns);
  return settle(std::move(problem), columns, std::move(first));
}

BARTLETT_FUNCTION SolvedModel solve_from(Problem problem, const Columns& columns, FitPoint start) {
  // With several maxima, another start could give another answer.
  if (!problem.concave()) return solve(std::move(problem), columns);
  problem.separation_ruled_out = false;
  start.free = start.size();
  maximise(problem, start);
  if (!reached_top(start.outcome)) return solve(std::move(problem), columns);
  return settle(std::move(problem), columns, std::move(start));
}

BARTLETT_FUNCTION SolvedModel restore(ModelPointer model, Solution solution) {
  Problem problem{std::move(model), solution.survey, solution.firth, true};
  Problem informative = problem.adjusted({solution.directions});
  return {std::move(problem), std::move(informative), std::move(solution)};
}

BARTLETT_FUNCTION Combination open_limits(const SolvedModel& solved) {
  if (!solved.solution.separated()) return {};
  return open_limits(*solved.problem.model, *solved.informative.model,
                     solved.solution.directions.front().along, solved.problem.survey.rows);
}

BARTLETT_FUNCTION void check_unchanged(const Model& model, const Solution& solution) {
  const FitPoint& point = solution.on_all_rows();
  const double now = model.fold(LikelihoodRequest{point.view(), Curvature::none}).loglik;
  const double gap = std::abs(now - point.plain_loglik);
  if (std::isnan(gap) || gap > 1e-11 * std::max(1.0, std::abs(point.plain_loglik))) {
    throw std::invalid_argument("the data have changed since this model was fitted; fit it again");
  }
}

}  // namespace bartlett::detail
