// A fitted model, which every test and interval starts from.
#pragma once

#include <tuple>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/empty_cells.hpp"
#include "bartlett/detail/fit/fit_point.hpp"

namespace bartlett::detail {

// The middle of the sandwich, in the coordinates that whiten the information at the maximum.
struct Meat {
  Symmetric matrix;
  Symmetric unseen;  // the projection on the directions whose variance no residual shows
  double clusters = 0;

  auto fields() { return std::tie(matrix, unseen, clusters); }
};

// All that is known of a fit. It holds no rows, so it can be sent to another process.
struct Solution {
  // What solve.hpp finds.
  ResponseSummary summary;
  Method estimator = Method::ml;
  Columns columns;   // that were fitted, including any that are aliased
  FitPoint maximum;  // on the informative rows, which are those that are not predicted perfectly
  // The directions that separate. Each acts on the rows that the earlier ones leave.
  std::vector<Direction> directions;
  FitPoint diverged;  // if separated, a point on all the rows; usually where Newton stopped
  double separated_rows = 0;
  double informative_rows = 0;  // counted only if separated

  // What estimates.hpp adds. `fit` lacks its covariance, which may be too large to hold.
  Fit fit;
  VectorXd variances;         // of the coefficients
  VectorXd fitted_variances;  // on the fitted rows; empty unless `variances` are of other rows
  Scale scale;
  Meat meat;             // empty without sandwich errors
  double theta = 0;      // at which the model was held, if it has one to estimate
  Columns undetermined;  // Separation makes their coefficients infinite or undetermined.

  // What diagnostics/fit_checks.hpp adds, besides the fit's diagnostics.
  bool overdispersed = false;

  [[nodiscard]] bool separated() const { return !directions.empty(); }
  [[nodiscard]] const FitPoint& on_all_rows() const { return separated() ? diverged : maximum; }
  [[nodiscard]] const Columns& unaliased() const { return on_all_rows().columns(); }
  // The coefficients as a start for a larger model, or nothing if they would be a poor one.
  [[nodiscard]] Combination as_start() const {
    return separated() ? Combination{} : maximum.combination();
  }

  auto fields() {
    return std::tie(summary, estimator, columns, maximum, directions, diverged, separated_rows,
                    informative_rows, fit, variances, fitted_variances, scale, meat, theta,
                    undetermined, overdispersed);
  }
};

// A solution together with its rows.
struct Fitted : Solution {
  Fitted() = default;
  // `rows` must be those that were fitted.
  Fitted(LikelihoodPtr rows, Solution solution)
      : Solution(std::move(solution)),
        problem{with_margin_for(summary, with_theta(theta, std::move(rows))), summary,
                &estimator_of(estimator), true},
        informative(problem.adjusted({directions})) {}

  [[nodiscard]] const Likelihood& model() const { return *problem.model; }

  Problem problem;         // on all the rows
  Problem informative;     // without the rows that are predicted perfectly
  EmptyCells empty_cells;  // kept only if they account for all of the separation
};

}  // namespace bartlett::detail
