// The supremum of a likelihood, whether or not any finite coefficients reach it.
#pragma once

#include <tuple>
#include <vector>

#include "bartlett/detail/optimise/fit_point.hpp"
#include "bartlett/detail/solve/counting.hpp"

namespace bartlett::detail {

// All that solving finds out. It holds no rows, so it can be sent to another process.
struct Solution {
  Survey survey;
  bool firth = false;
  Columns columns;  // aliased ones included
  FitPoint top;     // the maximum on the informative rows
  std::vector<Direction>
      directions;    // that separate; each acts on the rows that earlier ones leave
  FitPoint drifted;  // if separated, a point on all the rows: as a rule, where Newton stopped
  double separated_rows = 0;
  double informative_rows = 0;  // counted only if separated

  [[nodiscard]] bool separated() const { return !directions.empty(); }
  [[nodiscard]] const FitPoint& on_all_rows() const { return separated() ? drifted : top; }
  [[nodiscard]] const Columns& unaliased() const { return on_all_rows().columns(); }

  auto fields() {
    return std::tie(survey, firth, columns, top, directions, drifted, separated_rows,
                    informative_rows);
  }
};

struct SolvedModel {
  Problem problem;      // on all the rows
  Problem informative;  // without those that are predicted perfectly
  Solution solution;
  EmptyCells empty_cells{};  // if the first count found all the separation that there is
};

// Surveys the rows, and refuses those that no model can be fitted to.
Problem checked_problem(ModelPointer model, bool firth);

// Whether a climb that ended here calls for the test for separation.
bool may_be_separated(const Problem& problem, const FitPoint& point);

SolvedModel solve(Problem problem, const Columns& columns);
// The same answer for a concave likelihood, sooner if `start` is near it.
SolvedModel solve_from(Problem problem, const Columns& columns, FitPoint start);
// `model` must have the rows that were solved.
SolvedModel restore(ModelPointer model, Solution solution);

// Of the coefficients that separation leaves open: ±∞, or NaN if even the sign is open.
Combination open_limits(const SolvedModel& solved);

// Rows are not copied, so the caller may have changed them.
void check_unchanged(const Model& model, const Solution& solution);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/solve/supremum.ipp"
#endif
