// The search for the highest maximum of a likelihood that is not concave.
//
// Maxima differ in which few rows they fit closely and which they give up as outliers. So most
// starts move one influential row's η, towards its own response or away from it, and let the others
// follow. Every start is defined by the rows and the information alone, and so does not depend on
// the order of the rows or on the units of the columns.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/precision.hpp"

namespace bartlett::detail {

struct Move {
  enum Rows { highest_variance, most_influential, highest_leverage };
  // The row's distance from its own response, or its η's standard error.
  enum Unit { gaps, errors };
  // The other rows move least as the information measures it, or as XᵀΨX does.
  enum Others { refitted, evenly };
  // The last two are far moves. They serve the families whose deviance grows slowly with a row's
  // mean; in the others they only lead down a long tail.
  enum When { always, if_small, if_small_and_slow, if_self_fixed_and_slow };

  Rows rows;
  double size;  // positive is towards the row's own response
  Unit unit;
  Others others;
  When when = if_small;
  Index depth = 2;  // how many of those rows it is tried on, in the slow families
};

// Chosen, from many more, on generated designs, as those that reach the most maxima for the fewest
// passes.
inline constexpr std::array<Move, 18> kMoves{{
    {Move::highest_variance, 1, Move::gaps, Move::evenly, Move::always, 6},
    {Move::highest_variance, -4, Move::errors, Move::evenly, Move::always},
    {Move::highest_variance, -5, Move::gaps, Move::refitted, Move::always},
    {Move::highest_variance, 4, Move::errors, Move::refitted},
    {Move::highest_variance, 5, Move::gaps, Move::evenly},
    {Move::highest_variance, -200, Move::errors, Move::evenly, Move::if_small_and_slow},
    {Move::highest_leverage, -20, Move::errors, Move::refitted, Move::always},
    {Move::highest_leverage, 20, Move::errors, Move::refitted, Move::always},
    {Move::highest_leverage, 1, Move::gaps, Move::evenly},
    {Move::highest_leverage, -200, Move::errors, Move::refitted, Move::if_small_and_slow},
    {Move::highest_leverage, -20, Move::errors, Move::evenly},
    {Move::highest_leverage, 200, Move::errors, Move::refitted, Move::if_small_and_slow},
    {Move::highest_leverage, -1e4, Move::errors, Move::evenly, Move::if_self_fixed_and_slow},
    {Move::highest_leverage, 1e4, Move::errors, Move::evenly, Move::if_self_fixed_and_slow},
    {Move::highest_variance, 1, Move::gaps, Move::refitted},
    {Move::most_influential, 1, Move::gaps, Move::evenly},
    {Move::most_influential, -20, Move::errors, Move::refitted, Move::always},
    {Move::most_influential, -5, Move::gaps, Move::evenly},
}};

class MultiStart {
 public:
  MultiStart(const Problem& problem, FitPoint first) : problem_(&problem), best_(std::move(first)) {
    constexpr double kSmallProblem = 4e4;  // multiply-adds a pass
    thorough_ =
        problem.summary.rows * static_cast<double>(triangle(best_.size()) + 50) <= kSmallProblem;
  }

  FitPoint run() && {
    constexpr int kMostRounds = 4;
    for (int round = 0; round < kMostRounds; ++round) {
      if (round == 0 || !base_.shares_frame(best_)) maxima_.clear();
      base_ = best_;
      remember(base_);
      const VectorXd inwards = base_.central() - base_.coordinates;
      for (const double share : {1.0, 2.0, -3.0}) climb_towards(share * inwards);
      move_rows();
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

  void remember(const FitPoint& point) {
    const auto same = [&](const LocalMaximum& known) {
      return known.is_near(point.coordinates, point.information);
    };
    if (point.converged() && std::none_of(maxima_.begin(), maxima_.end(), same)) {
      maxima_.push_back({point.coordinates, point.information, precision(*problem_, point)});
      several_ = several_ || maxima_.size() > 1;
    }
  }

  // `influence` is the row's standard error in gaps, its Cook's distance or its leverage.
  [[nodiscard]] bool is_worth_trying(const Move& move, double influence) const {
    constexpr double kImmaterial = 0.02;
    const bool slow = !problem_->model->can<Separable>();
    // The cauchit's deviance is slow too, but only a row that fixes its own η needs so far a move.
    if (move.when == Move::if_self_fixed_and_slow)
      return (slow || !problem_->properties().concave) && influence > 0.5;
    if (move.when == Move::if_small_and_slow) return slow && thorough_;
    return thorough_ || (move.when == Move::always && influence >= kImmaterial);
  }

  static VectorXd whitened_row(const RankedRow& row, const BlockArrowhead& shape) {
    const Index r = shape.others();
    VectorXd levels = VectorXd::Zero(shape.levels.count);
    if (levels.size() > 0) levels[static_cast<Index>(row.values[r])] = row.values[r + 1];
    return shape.levels.join(levels, Eigen::Map<const VectorXd>(row.values.data(), r));
  }

  void move_rows() {
    const Index q = base_.free;
    const BlockCholesky information(base_.information.leading(q));
    const BlockCholesky metric(base_.frame.metric.leading(q));
    if (!information.succeeded() || !metric.succeeded()) return;
    InfluenceRequest request{base_.view(), q, thorough_ ? 6 : 1};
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
        const double gap = row.values.back();
        const double error = u.norm() / std::sqrt(phi);
        const std::array influence{error / std::abs(gap), -row.key * phi, -row.key};
        if (!is_worth_trying(move, influence.at(move.rows))) continue;
        const VectorXd x = root.transpose_times(u);
        const VectorXd way = (move.others == Move::refitted ? information : metric).solve(x);
        const double change =
            move.size * (move.unit == Move::gaps ? gap : std::copysign(error, gap));
        VectorXd step = VectorXd::Zero(base_.size());
        step.head(q) = (change / way.dot(x)) * way;
        climb_towards(step);
      }
    }
  }

  // From as much of the step as stays in the domain.
  void climb_towards(const VectorXd& step) {
    for (const double share : {1.0, 1 - 1e-6, 0.9, 0.75, 0.5, 0.25, 0.1}) {
      trial_ = base_;
      trial_.coordinates += share * step;
      explore(*problem_, trial_, maxima_);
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
  bool thorough_;
  std::vector<LocalMaximum> maxima_;  // in the frame of base_
  bool several_ = false;
  double highest_unfinished_ = -kInfinity;  // of the climbs that rose without reaching a top
};

// Firth's penalty adds at most ½ max(d·w″/w) times the information to a concave likelihood's
// Hessian, where d is the variance of a row's η. For a canonical link |w″/w| ≤ 1, so the sum can
// bend upwards only where some d nears 2. For the other links w″/w is larger.
inline bool plainly_one_maximum(const Problem& problem, const FitPoint& point) {
  const double narrow = problem.properties().canonical ? 0.9 : 0.3;
  return problem.concave() || point.free == 0 ||
         (problem.properties().concave && point.converged() && point.widest_variance < narrow);
}

// `first` is where one climb ended.
inline FitPoint highest_maximum(const Problem& problem, FitPoint first) {
  first.several_maxima = first.rises_further = false;
  const bool separation_first =
      first.diverging() && !problem.separation_ruled_out && problem.can_diverge();
  if (plainly_one_maximum(problem, first) || separation_first ||
      first.outcome == Outcome::infeasible)
    return first;
  return MultiStart(problem, std::move(first)).run();
}

}  // namespace bartlett::detail
