// A multi-start search for the highest maximum of a likelihood that is not concave. See "Several
// maxima" in docs/methods.md.
//
// Local maxima differ in which few rows they fit closely and which they treat as outliers. So most
// starts change the η of one influential row x by some δ, with the smallest step that does so:
//   Δβ = δ A⁻¹x / (xᵀA⁻¹x),
// where A is the information or XᵀΨX. The starts depend neither on the order of the rows nor on the
// units of the columns.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/precision.hpp"

namespace bartlett::detail {

// A rule that makes a start by changing one row's η.
struct Move {
  // Rows are ranked by the variance of η, by Cook's distance, or by leverage.
  enum Rows { highest_variance, most_influential, highest_leverage };
  // δ is a multiple of the row's distance from its own response, or of the standard error of its η.
  enum Unit { residuals, standard_errors };
  // A is the information or XᵀΨX.
  enum Metric { by_information, by_design };
  // A family is heavy-tailed if its deviance grows slowly with a row's mean. Only those families
  // gain from the distant starts of the last two kinds. "Small" refers to the cost of a pass.
  enum When { always, if_small, if_small_heavy_tailed, if_leveraged_heavy_tailed };

  Rows rows;
  double size;  // positive is towards the row's own response
  Unit unit;
  Metric metric;
  When when = if_small;
  Index depth = 2;  // how many rows it is tried on, in heavy-tailed families
};

// These were chosen from many candidates on synthetic designs, because they reached the most maxima
// in the fewest passes.
inline constexpr std::array<Move, 18> kMoves{{
    {Move::highest_variance, 1, Move::residuals, Move::by_design, Move::always, 6},
    {Move::highest_variance, -4, Move::standard_errors, Move::by_design, Move::always},
    {Move::highest_variance, -5, Move::residuals, Move::by_information, Move::always},
    {Move::highest_variance, 4, Move::standard_errors, Move::by_information},
    {Move::highest_variance, 5, Move::residuals, Move::by_design},
    {Move::highest_variance, -200, Move::standard_errors, Move::by_design,
     Move::if_small_heavy_tailed},
    {Move::highest_leverage, -20, Move::standard_errors, Move::by_information, Move::always},
    {Move::highest_leverage, 20, Move::standard_errors, Move::by_information, Move::always},
    {Move::highest_leverage, 1, Move::residuals, Move::by_design},
    {Move::highest_leverage, -200, Move::standard_errors, Move::by_information,
     Move::if_small_heavy_tailed},
    {Move::highest_leverage, -20, Move::standard_errors, Move::by_design},
    {Move::highest_leverage, 200, Move::standard_errors, Move::by_information,
     Move::if_small_heavy_tailed},
    {Move::highest_leverage, -1e4, Move::standard_errors, Move::by_design,
     Move::if_leveraged_heavy_tailed},
    {Move::highest_leverage, 1e4, Move::standard_errors, Move::by_design,
     Move::if_leveraged_heavy_tailed},
    {Move::highest_variance, 1, Move::residuals, Move::by_information},
    {Move::most_influential, 1, Move::residuals, Move::by_design},
    {Move::most_influential, -20, Move::standard_errors, Move::by_information, Move::always},
    {Move::most_influential, -5, Move::residuals, Move::by_design},
}};

// Tries every start around the best maximum, and begins another round if it finds a better one.
class MultiStart {
 public:
  MultiStart(const Problem& problem, FitPoint first) : problem_(&problem), best_(std::move(first)) {
    constexpr double kSmallProblem = 4e4;  // multiply-adds a pass
    small_ =
        problem.summary.rows * static_cast<double>(triangle(best_.size()) + 50) <= kSmallProblem;
  }

  FitPoint run() && {
    constexpr int kMostRounds = 4;
    for (int round = 0; round < kMostRounds; ++round) {
      if (round == 0 || !base_.shares_frame(best_)) maxima_.clear();
      base_ = best_;
      remember(base_);
      const VectorXd inwards = base_.central() - base_.coordinates;
      for (const double share : {1.0, 2.0, -3.0}) try_start(share * inwards);
      perturb_rows();
      if (best_.coordinates == base_.coordinates) break;
    }
    best_.several_maxima = several_;
    best_.rises_further = is_higher(highest_unfinished_);
    return std::move(best_);
  }

 private:
  [[nodiscard]] bool is_higher(double loglik) const {
    return (loglik - best_.loglik) * precision(*problem_, best_) > 1e-7;
  }

  // Records a converged point, unless it is a known maximum.
  void remember(const FitPoint& point) {
    const auto same = [&](const LocalMaximum& known) {
      return known.is_near(point.coordinates, point.information);
    };
    if (point.converged() && std::none_of(maxima_.begin(), maxima_.end(), same)) {
      maxima_.push_back({point.coordinates, point.information, precision(*problem_, point)});
      several_ = several_ || maxima_.size() > 1;
    }
  }

  // `influence` is the row's standard error over its distance from its response, its Cook's
  // distance, or its leverage.
  [[nodiscard]] bool is_worth_trying(const Move& move, double influence) const {
    constexpr double kMinInfluence = 0.02;
    const bool heavy_tailed = !problem_->model->can<Separable>();
    // The cauchit is heavy-tailed too. Only a row of high leverage needs so distant a start.
    if (move.when == Move::if_leveraged_heavy_tailed)
      return (heavy_tailed || !problem_->properties().concave) && influence > 0.5;
    if (move.when == Move::if_small_heavy_tailed) return heavy_tailed && small_;
    return small_ || (move.when == Move::always && influence >= kMinInfluence);
  }

  // Unpacks a ranked row, which stores its absorbed level as an index and a value.
  static VectorXd whitened_row(const RankedRow& row, const BlockArrowhead& shape) {
    const Index r = shape.others();
    VectorXd levels = VectorXd::Zero(shape.levels.count);
    if (levels.size() > 0) levels[static_cast<Index>(row.values[r])] = row.values[r + 1];
    return shape.levels.join(levels, Eigen::Map<const VectorXd>(row.values.data(), r));
  }

  // Tries each move on the most influential rows.
  void perturb_rows() {
    const Index q = base_.free;
    const BlockCholesky information(base_.information.leading(q));
    const BlockCholesky metric(base_.frame.metric.leading(q));
    if (!information.succeeded() || !metric.succeeded()) return;
    InfluenceRequest request{base_.view(), q, small_ ? 6 : 1};
    request.view.whitener = Triangular(base_.frame.basis.levels, base_.size(), 1);
    request.view.whitener.set_leading(information.whitener());
    const InfluenceRequest::Sums found = problem_->model->as<Influence>().influence(request);
    const std::array lists{&found.highest_variance, &found.most_influential,
                           &found.highest_leverage};
    const Triangular root = information.root();
    const double phi = precision(*problem_, base_);
    for (const Move& move : kMoves) {
      Index left = problem_->model->can<Separable>() ? 2 : move.depth;
      for (const RankedRow& row : lists.at(move.rows)->rows) {
        if (left-- == 0) break;
        const VectorXd u = whitened_row(row, root);
        const double residual = row.values.back();
        const double error = u.norm() / std::sqrt(phi);
        const std::array influence{error / std::abs(residual), -row.key * phi, -row.key};
        if (!is_worth_trying(move, influence.at(move.rows))) continue;
        const VectorXd x = root.transpose_times(u);
        const VectorXd direction =
            (move.metric == Move::by_information ? information : metric).solve(x);
        const double change =
            move.size * (move.unit == Move::residuals ? residual : std::copysign(error, residual));
        VectorXd step = VectorXd::Zero(base_.size());
        step.head(q) = (change / direction.dot(x)) * direction;
        try_start(step);
      }
    }
  }

  // Maximises from `base_` plus the step, which is shortened until it stays in the domain.
  void try_start(const VectorXd& step) {
    for (const double share : {1.0, 1 - 1e-6, 0.9, 0.75, 0.5, 0.25, 0.1}) {
      trial_ = base_;
      trial_.coordinates += share * step;
      maximise_trial(*problem_, trial_, maxima_);
      if (trial_.outcome == Outcome::abandoned) return;
      if (trial_.outcome != Outcome::infeasible) break;
    }
    if (trial_.outcome == Outcome::infeasible) return;
    if (trial_.shares_frame(base_)) remember(trial_);
    const bool higher = is_higher(trial_.loglik);
    if (higher && trial_.converged() && best_.converged()) several_ = true;
    if (reached_supremum(trial_.outcome) && (higher || !reached_supremum(best_.outcome)))
      std::swap(best_, trial_);
    if (!reached_supremum(trial_.outcome))
      highest_unfinished_ = std::max(highest_unfinished_, trial_.loglik);
  }

  const Problem* problem_;
  FitPoint best_;
  FitPoint base_;  // the best when this round began
  FitPoint trial_;
  bool small_;
  std::vector<LocalMaximum> maxima_;  // in the frame of base_
  bool several_ = false;
  double highest_unfinished_ = -kInfinity;  // the highest ℓ of the trials that did not converge
};

// Whether the search can be skipped. Firth's penalty adds at most ½ max(d·w″/w) times the
// information to the Hessian of a concave ℓ, where d is the variance of a row's η. For a canonical
// link |w″/w| ≤ 1, so the sum is concave unless some d approaches 2. For other links w″/w is
// larger.
inline bool is_unimodal(const Problem& problem, const FitPoint& point) {
  const double max_variance = problem.properties().canonical ? 0.9 : 0.3;
  return problem.concave() || point.free == 0 ||
         (problem.properties().concave && point.converged() &&
          point.widest_variance < max_variance);
}

// The highest maximum that can be found. `first` is the result of one local maximisation.
inline FitPoint highest_maximum(const Problem& problem, FitPoint first) {
  first.several_maxima = first.rises_further = false;
  const bool separation_first =
      first.diverging() && !problem.separation_ruled_out && problem.can_diverge();
  if (is_unimodal(problem, first) || separation_first || first.outcome == Outcome::infeasible)
    return first;
  return MultiStart(problem, std::move(first)).run();
}

}  // namespace bartlett::detail
