// Maximises ℓ subject to one smooth equation g = 0, by sequential quadratic programming (Nocedal
// and Wright 2006, chapter 18). With the score s, the information J, a = ∇g and the multiplier λ,
// each step d solves
//
//   (J + λ∇²g) d = s − λ₊a,    aᵀd = −g,
//
// and a line search on the augmented Lagrangian decides how much of it to take.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>

#include "bartlett/detail/fit/barrier.hpp"
#include "bartlett/detail/numeric/bordered.hpp"

namespace bartlett::detail {

// g and its derivatives, in a point's coordinates.
struct Equation {
  double value;
  VectorXd gradient;
  Symmetric hessian;  // empty if g is linear
};
using EquationAt = std::function<Equation(const RowView&)>;

// The problem near one point, in coordinates where J = I, and with g scaled so that |a| = 1.
struct LocalProblem {
  LocalProblem(const BlockCholesky& factor, const VectorXd& raw_score, const Equation& g)
      : whitener(factor.whitener()),
        score(whitener.transpose_times(raw_score)),
        normal(whitener.transpose_times(g.gradient)),
        scale(normal.norm()),
        curvature(whitener.levels, whitener.size(), 1) {
    normal /= scale;
    if (g.hessian.size() > 0)
      curvature.add(normal.dot(score) / scale, g.hessian.congruence(whitener));
  }

  Triangular whitener;
  VectorXd score;
  VectorXd normal;      // a
  double scale;         // the standard error of g
  Symmetric curvature;  // J + λ∇²g
};

class ConstrainedNewton {
 public:
  // `point` must outlive this object. If the point is a maximum already, under any
  // constraint, its derivatives are reused.
  ConstrainedNewton(Problem problem, EquationAt equation, FitPoint& point)
      : problem_(std::move(problem)),
        equation_(std::move(equation)),
        point_(&point),
        likelihood_(problem_, point) {}

  // For a start that should be near the solution. It gives up at the first difficulty.
  bool from_nearby() {
    if (point_->boundary) return false;
    if (!point_->converged()) return record(iterate(kNearbyIterations, 1, false), false);
    at_.value = at_.loglik = point_->loglik;
    at_.score = point_->score;
    at_.information = point_->information;
    return record(iterate(kNearbyIterations, 1, true), false);
  }

  // From a constant η, with a barrier if the steps keep leaving the range.
  bool from_centre() {
    FitPoint& point = *point_;
    point.coordinates = point.frame.centre;
    const bool bounded = problem_.model->can<Bounded>();
    if (iterate(kIterations, bounded ? 3 : kIterations, false)) return record(true, false);
    if (!bounded) return record(false, false);
    const Bounded::Bounds bounds = problem_.model->as<Bounded>().bounds();
    const double start = problem_.start_eta();
    const double room = std::min(start - bounds.lower, bounds.upper - start);
    point.coordinates = point.frame.centre;
    if (!find_interior(problem_, point, room, point.coordinates)) return record(false, false);
    likelihood_.request.barrier_reach = room;
    const double ridge = problem_.ridge;
    VectorXd x;
    Evaluation at;
    for (int stage = 8; stage >= 0; --stage) {
      likelihood_.request.barrier_weight = 1e-9 * std::pow(10.0, stage);
      // Otherwise the barrier would push a separated row far from the bound.
      problem_.ridge = ridge * std::pow(10.0, stage);
      if (!iterate(kIterations, kIterations, false)) {
        if (stage >= 4) return record(false, false);
        break;  // Rounding has ended the path, but near enough to its end.
      }
      x = point.coordinates;
      at = at_;
    }
    problem_.ridge = ridge;
    likelihood_.request.barrier_weight = 0;
    if (iterate(kNearbyIterations, 1, false)) return record(true, false);
    point.coordinates = x;
    at_ = std::move(at);
    return record(true, true);
  }

 private:
  static constexpr int kNearbyIterations = 10;
  static constexpr int kIterations = 200;

  bool record(bool converged, bool boundary) {
    point_->outcome = converged ? Outcome::converged : Outcome::failed;
    point_->boundary = boundary;
    point_->loglik = point_->plain_loglik = at_.loglik;
    point_->score = at_.score;
    point_->information = at_.information;
    return converged;
  }

  [[nodiscard]] Equation equation_at(const VectorXd& x) const {
    return equation_({point_->frame.basis, x});
  }

  // A step, with its merit function ℓ − multiplier · g − penalty · g²/2.
  struct SearchDirection {
    VectorXd step;
    double squared_length;  // in standard errors
    double multiplier;
    double penalty;
    double slope;  // of the merit function along the step
    bool shifted;  // The curvature was not definite, so this point is not near a maximum.
  };

  static std::optional<SearchDirection> direction(LocalProblem local, double g) {
    const Symmetric identity(local.curvature.levels, local.curvature.size(), 1);
    double shift = 0;
    std::optional<BorderedSystem> system(std::in_place, local.curvature, local.normal);
    // The shift is doubled once more than is needed, so that the system is not nearly singular.
    for (bool definite = system->definite_on_constraint(); !definite;) {
      if (shift > 1e12) return std::nullopt;
      definite = system->definite_on_constraint();
      const double more = std::max(shift, 1e-3);
      local.curvature.add(more, identity);
      shift += more;
      system.emplace(local.curvature, local.normal);
    }
    const double violation = g / local.scale;
    const auto [step, multiplier] = system->solve(local.score, -violation);
    const double bend = local.curvature.quadratic_form(step);
    const double penalty = bend < 0 ? 1 - (2 * bend / (violation * violation)) : 1;
    return SearchDirection{local.whitener.times(step),
                           step.squaredNorm(),
                           multiplier / local.scale,
                           penalty / (local.scale * local.scale),
                           bend + (penalty * violation * violation),
                           shift > 0};
  }

  // Returns whether it converged. It stops once `blocked_steps` in a row have left the range.
  bool iterate(int iterations, int blocked_steps, bool evaluated) {
    const double barrier = likelihood_.request.barrier_weight;
    const double enough =
        std::max(problem_.summary.rows >= tolerance::kManyRows ? 1e-9 : 1e-16, 1e-3 * barrier);
    if (!evaluated) likelihood_(point_->coordinates, at_);
    Equation g = equation_at(point_->coordinates);
    double previous = kInfinity;
    for (int i = 0, blocked = 0; i < iterations && blocked < blocked_steps; ++i) {
      BlockCholesky factor(at_.information);
      if (!factor.succeeded()) {  // Next to a bound, it can be singular to working precision.
        Symmetric raised = at_.information;
        raised.scale_diagonal(1 + 1e-12);
        factor.compute(raised);
      }
      if (!std::isfinite(at_.value) || !factor.succeeded()) return false;
      const std::optional<SearchDirection> found = direction({factor, at_.score, g}, g.value);
      if (!found || !std::isfinite(found->slope)) return false;
      const double length = found->squared_length;
      const bool stalled = length < 1e-10 && length > tolerance::kProgressRatio * previous;
      if (!found->shifted && (length < enough || stalled)) return true;
      previous = length;
      bool left_range = false;
      if (!line_search(*found, g, left_range)) return false;
      blocked = left_range ? blocked + 1 : 0;
    }
    return false;
  }

  bool line_search(const SearchDirection& along, Equation& g, bool& left_range) {
    const auto merit = [&](const Evaluation& at, const Equation& there) {
      return at.value - (there.value * (along.multiplier + (along.penalty * there.value / 2)));
    };
    const double noise = tolerance::kValueRounding * (std::abs(at_.value) + 1);
    // As in Newton's trust region, a step must not cross the whole useful range of a link.
    const double reach = point_->frame.metric.quadratic_form(along.step) / problem_.summary.units;
    double t = problem_.model->can<Separable>() ? std::min(1.0, radius_ / std::sqrt(reach)) : 1;
    Evaluation trial;
    for (int attempt = 0; attempt < 40; ++attempt, t *= 0.4) {
      const VectorXd x = point_->coordinates + (t * along.step);
      likelihood_(x, trial);
      left_range = left_range || !std::isfinite(trial.value);
      if (!std::isfinite(trial.value)) continue;
      Equation there = equation_at(x);
      if (merit(trial, there) - merit(at_, g) >=
          (tolerance::kSufficientGain * t * along.slope) - noise) {
        if (t < 1) radius_ = std::max(3.0, (attempt == 0 ? 2 : 1) * t * std::sqrt(reach));
        point_->coordinates = x;
        at_ = std::move(trial);
        g = std::move(there);
        return true;
      }
    }
    return false;
  }

  Problem problem_;
  EquationAt equation_;
  FitPoint* point_;
  LikelihoodObjective likelihood_;
  Evaluation at_;
  double radius_ = 3;  // the longest step, as a root mean square of Δη
};

}  // namespace bartlett::detail
