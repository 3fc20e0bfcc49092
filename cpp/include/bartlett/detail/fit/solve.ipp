#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <utility>

#include "bartlett/detail/fit/infinite_estimates.hpp"
#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/precision.hpp"
#include "bartlett/detail/fit/separation.hpp"
#include "bartlett/detail/fit/solve.hpp"
#include "bartlett/detail/fit/starts.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Problem checked_problem(LikelihoodPtr model, const Estimator& estimator) {
  require(*model, nullptr, estimator.kind());
  const ResponseSummary summary = model->summary();
  if (summary.rows == 0) throw Unfittable("there are no rows to fit");
  if (summary.units == 0)
    throw Unfittable("there are no rows to fit: all weights or trials are zero");
  model->check_response(summary);
  return {with_margin_for(summary, std::move(model)), summary, &estimator};
}

// The barrier that keeps means in range can mask diverging coefficients, so boundary fits are
// checked for separation too.
BARTLETT_FUNCTION bool may_be_separated(const Problem& problem, const FitPoint& point) {
  return problem.can_diverge() && point.size() > 0 &&
         (point.boundary || !point.converged() ||
          point.nearly_singular(tolerance::kNearlySingular));
}

// ℓ at the point, without any penalty.
inline double plain_loglik(const Likelihood& model, const FitPoint& point) {
  return model.evaluate(LikelihoodRequest{point.view(), Curvature::none}).loglik;
}

// Sets aside the rows that are predicted perfectly, a direction at a time, and refits the rest.
class SeparationSolver {
 public:
  SeparationSolver(Problem problem, const Columns& columns) {
    problem.separation_ruled_out = false;
    out_.summary = problem.summary;
    out_.estimator = problem.estimator->kind();
    out_.columns = columns;
    out_.informative = problem;
    out_.problem = std::move(problem);
  }

  [[nodiscard]] const Problem& problem() const { return out_.problem; }
  [[nodiscard]] Basis arranged(const Columns& columns) const {
    return problem().model->storage.arranged(columns);
  }

  // Sets aside the rows of empty cells, and repeats, since that can empty other cells. Returns
  // whether it found any.
  bool set_aside_empty_cells() {
    if (!is_worth_counting(problem())) return false;
    Solution& solution = out_;
    const auto counted = [&] {
      return EmptyCells(*out_.informative.model,
                        solution.separated() ? solution.unaliased() : solution.columns);
    };
    EmptyCells cells = counted();
    if (cells.size() > 0 && !solution.separated()) {
      solution.diverged = central_point(problem(), arranged(solution.columns));
      if (solution.diverged.size() < count(solution.columns))
        cells = EmptyCells(*problem().model, solution.diverged.columns());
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
    return fit_columns(out_.informative, arranged(out_.unaliased()));
  }

  // Completes the fit from the result of a first maximisation.
  Fitted from(FitPoint first) && {
    Solution& solution = out_;
    FitPoint& maximum = solution.maximum;
    maximum = std::move(first);
    bool counted = solution.separated();
    while (may_be_separated(problem(), maximum)) {
      if (std::exchange(counted, false) || !set_aside_empty_cells()) {
        const std::optional<Separation> found =
            find_separation(*out_.informative.model, maximum.combination(), solution.summary.rows);
        if (!found) break;
        if (!solution.separated()) solution.diverged = std::move(maximum);
        solution.separated_rows += found->separated_rows;
        solution.informative_rows = found->live_rows - found->separated_rows;
        set_aside(found->direction);
      }
      maximum = refit();
    }
    out_.problem.separation_ruled_out = out_.informative.separation_ruled_out = true;
    if (maximum.diverging()) maximum = fit_from(out_.informative, std::move(maximum));
    if (solution.separated() && maximum.size() == solution.diverged.size()) {
      // The remaining rows determine every coefficient, so the data are not separated. An outlier
      // made those rows look like ties.
      maximum =
          fit_holding(problem(), std::exchange(solution.diverged, {}), {}, maximum.combination());
      solution.directions.clear();
      solution.separated_rows = 0;
      out_.informative = problem();
    }
    maximum.require_supremum();
    check_residuals(out_.informative, maximum);
    if (solution.directions.size() != 1 || solution.informative_rows == 0 ||
        out_.empty_cells.size() != solution.diverged.size() - maximum.size())
      out_.empty_cells = {};
    if (solution.separated() && solution.diverged.outcome == Outcome::not_fitted) {
      solution.diverged.move_to(maximum.combination());
      solution.diverged.plain_loglik = plain_loglik(*problem().model, solution.diverged);
    }
    return std::move(out_);
  }

 private:
  void set_aside(Direction direction) {
    out_.informative = out_.informative.adjusted({{direction}});
    out_.directions.push_back(std::move(direction));
  }

  Fitted out_;
};

BARTLETT_FUNCTION Fitted solve(Problem problem, const Columns& columns) {
  SeparationSolver solver(std::move(problem), columns);
  const Basis basis = solver.arranged(columns);
  FitPoint first = fit_sample(solver.problem(), basis);
  first = !first.converged() && solver.set_aside_empty_cells()
              ? solver.refit()
              : fit_columns(solver.problem(), basis, std::move(first));
  return std::move(solver).from(std::move(first));
}

BARTLETT_FUNCTION Fitted solve_from(Problem problem, const Columns& columns, FitPoint start) {
  SeparationSolver solver(problem, columns);
  start.free = start.size();
  maximise(solver.problem(), start);
  if (!reached_supremum(start.outcome)) return solve(std::move(problem), columns);
  return std::move(solver).from(std::move(start));
}

BARTLETT_FUNCTION Combination coefficient_limits(const Fitted& fitted) {
  if (!fitted.separated()) return {};
  const Likelihood& model = *fitted.problem.model;
  if (fitted.empty_cells.size() > 0) {
    if (std::optional<Combination> limits = fitted.empty_cells.limits(model)) return *limits;
  }
  return coefficient_limits(model, *fitted.informative.model,
                            model.storage.arranged(fitted.unaliased()),
                            fitted.directions.front().along, fitted.problem.summary.rows);
}

BARTLETT_FUNCTION void check_unchanged(const Likelihood& model, const Solution& solution) {
  const FitPoint& point = solution.on_all_rows();
  const double current = plain_loglik(model, point);
  // Rows that were set aside by counting may be out of range at that point.
  if (!std::isfinite(current) && !std::isfinite(point.plain_loglik)) return;
  const double gap = std::abs(current - point.plain_loglik);
  if (std::isnan(gap) || gap > 1e-11 * std::max(1.0, std::abs(point.plain_loglik))) {
    throw std::invalid_argument("the data have changed since this model was fitted; fit it again");
  }
}

}  // namespace bartlett::detail
