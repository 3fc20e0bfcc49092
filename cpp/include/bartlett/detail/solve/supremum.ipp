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

inline double plain_loglik(const Model& model, const FitPoint& point) {
  return model.fold(LikelihoodRequest{point.view(), Curvature::none}).loglik;
}

// Sets aside the rows that are predicted perfectly, a direction at a time, and refits the rest.
class Settlement {
 public:
  Settlement(Problem problem, const Columns& columns) {
    problem.separation_ruled_out = false;
    out_.solution.survey = problem.survey;
    out_.solution.firth = problem.firth;
    out_.solution.columns = columns;
    out_.informative = problem;
    out_.problem = std::move(problem);
  }

  [[nodiscard]] const Problem& problem() const { return out_.problem; }
  [[nodiscard]] Basis arranged(const Columns& columns) const {
    return problem().model->storage.arranged(columns);
  }

  // Without some rows, other cells may be empty too. Returns whether any was.
  bool set_aside_empty_cells() {
    if (!is_worth_counting(problem())) return false;
    Solution& solution = out_.solution;
    const auto counted = [&] {
      return EmptyCells(*out_.informative.model,
                        solution.separated() ? solution.unaliased() : solution.columns);
    };
    EmptyCells cells = counted();
    if (cells.size() > 0 && !solution.separated()) {
      solution.drifted = central_point(problem(), arranged(solution.columns));
      if (solution.drifted.size() < count(solution.columns))
        cells = EmptyCells(*problem().model, solution.drifted.columns());
    }
    if (cells.size() == 0) return false;
    if (!solution.separated()) out_.empty_cells = cells;
    while (cells.size() > 0) {
      const double before = cells.live_rows;
      set_aside(cells.direction());
      cells = counted();
      if (cells.live_rows == before) throw separation_undecided();
      solution.separated_rows += before - cells.live_rows;
      solution.informative_rows = cells.live_rows;
    }
    return true;
  }

  [[nodiscard]] FitPoint refit() const {
    return fit_columns(out_.informative, arranged(out_.solution.unaliased()));
  }

  SolvedModel from(FitPoint first) && {
    Solution& solution = out_.solution;
    FitPoint& top = solution.top;
    top = std::move(first);
    bool counted = solution.separated();
    while (may_be_separated(problem(), top)) {
      if (std::exchange(counted, false) || !set_aside_empty_cells()) {
        const std::optional<Separation> found =
            find_separation(*out_.informative.model, top.combination(), solution.survey.rows);
        if (!found) break;
        if (!solution.separated()) solution.drifted = std::move(top);
        solution.separated_rows += found->separated_rows;
        solution.informative_rows = found->live_rows - found->separated_rows;
        set_aside(found->direction);
      }
      top = refit();
    }
    out_.problem.separation_ruled_out = out_.informative.separation_ruled_out = true;
    if (top.drifting()) top = fit_from(out_.informative, std::move(top));
    if (solution.separated() && top.size() == solution.drifted.size()) {
      // The other rows fix every coefficient: an outlier had made them look like ties.
      top = fit_holding(problem(), std::exchange(solution.drifted, {}), {}, top.combination());
      solution.directions.clear();
      solution.separated_rows = 0;
      out_.informative = problem();
    }
    top.require_top();
    check_residuals(out_.informative, top);
    if (solution.directions.size() != 1 || solution.informative_rows == 0 ||
        out_.empty_cells.size() != solution.drifted.size() - top.size())
      out_.empty_cells = {};
    if (solution.separated() && solution.drifted.outcome == Outcome::not_fitted) {
      solution.drifted.move_to(top.combination());
      solution.drifted.plain_loglik = plain_loglik(*problem().model, solution.drifted);
    }
    return std::move(out_);
  }

 private:
  void set_aside(Direction direction) {
    out_.informative = out_.informative.adjusted({{direction}});
    out_.solution.directions.push_back(std::move(direction));
  }

  SolvedModel out_;
};

BARTLETT_FUNCTION SolvedModel solve(Problem problem, const Columns& columns) {
  Settlement settlement(std::move(problem), columns);
  const Basis basis = settlement.arranged(columns);
  FitPoint first = fit_sample(settlement.problem(), basis);
  first = !first.converged() && settlement.set_aside_empty_cells()
              ? settlement.refit()
              : fit_columns(settlement.problem(), basis, std::move(first));
  return std::move(settlement).from(std::move(first));
}

BARTLETT_FUNCTION SolvedModel solve_from(Problem problem, const Columns& columns, FitPoint start) {
  Settlement settlement(problem, columns);
  start.free = start.size();
  maximise(settlement.problem(), start);
  if (!reached_top(start.outcome)) return solve(std::move(problem), columns);
  return std::move(settlement).from(std::move(start));
}

BARTLETT_FUNCTION SolvedModel restore(ModelPointer model, Solution solution) {
  Problem problem{std::move(model), solution.survey, solution.firth, true};
  Problem informative = problem.adjusted({solution.directions});
  return {std::move(problem), std::move(informative), std::move(solution)};
}

BARTLETT_FUNCTION Combination open_limits(const SolvedModel& solved) {
  if (!solved.solution.separated()) return {};
  const Model& model = *solved.problem.model;
  if (solved.empty_cells.size() > 0) {
    if (std::optional<Combination> limits = solved.empty_cells.limits(model)) return *limits;
  }
  return open_limits(model, *solved.informative.model,
                     model.storage.arranged(solved.solution.unaliased()),
                     solved.solution.directions.front().along, solved.problem.survey.rows);
}

BARTLETT_FUNCTION void check_unchanged(const Model& model, const Solution& solution) {
  const FitPoint& point = solution.on_all_rows();
  const double now = plain_loglik(model, point);
  // Rows that were set aside by counting may be out of range at that point.
  if (!std::isfinite(now) && !std::isfinite(point.plain_loglik)) return;
  const double gap = std::abs(now - point.plain_loglik);
  if (std::isnan(gap) || gap > 1e-11 * std::max(1.0, std::abs(point.plain_loglik))) {
    throw std::invalid_argument("the data have changed since this model was fitted; fit it again");
  }
}

}  // namespace bartlett::detail
