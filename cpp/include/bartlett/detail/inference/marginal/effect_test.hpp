// The mid-p test of one value of a standardised effect.
//
// With the means m₁(β) and m₀(β), a difference δ or a ratio ρ is the constraint
//   g = m₁ − ρ m₀ − δ = 0.
// At the constrained maximum, the tails are those of the linear function ∇gᵀβ, with a factor in u
// for the constraint's curvature.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "bartlett/detail/fit/constrained.hpp"
#include "bartlett/detail/inference/marginal/marginal.hpp"
#include "bartlett/detail/inference/saddlepoint/tails.hpp"

namespace bartlett::detail {

// The two means as functions of the coefficients. The last point's sums are kept.
class StandardisedMeans {
 public:
  StandardisedMeans(Arms arms, EffectScale scale) : arms_(std::move(arms)), scale_(scale) {}

  // The reference arm comes first.
  const std::array<MeanRequest::Sums, 2>& at(const RowView& view) {
    if (!view_ || !(view.basis.transform == view_->basis.transform) ||
        view.coordinates != view_->coordinates) {
      sums_ = {arms_.reference->as<Means>().total_mean({view}),
               arms_.other->as<Means>().total_mean({view})};
      view_ = view;
    }
    return sums_;
  }

  // g for `value`, which is the difference or the log of the ratio.
  Equation equation(const RowView& view, double value) {
    const auto& [reference, other] = at(view);
    const bool ratio = scale_ == EffectScale::ratio;
    const double own = 1 / other.units;
    const double minus = -(ratio ? std::exp(value) : 1) / reference.units;
    Symmetric hessian = other.derivatives.matrix();
    hessian.scale(own);
    hessian.add(minus, reference.derivatives.matrix());
    return {(own * other.total) + (minus * reference.total) - (ratio ? 0 : value),
            (own * other.derivatives.linear) + (minus * reference.derivatives.linear),
            std::move(hessian)};
  }

  // ∇g in the coefficients.
  VectorXd gradient(const FitPoint& point, double value) {
    Basis plain = point.frame.basis;
    plain.transform = {};
    return equation({std::move(plain), point.coefficients()}, value).gradient;
  }

 private:
  Arms arms_;
  EffectScale scale_;
  std::optional<RowView> view_;
  std::array<MeanRequest::Sums, 2> sums_;
};

// Under separation, which rows stay predicted perfectly depends on the tested value. So a tiny
// ridge keeps every fit finite, and leaves such rows a mean of about 1e-10 times the usual one. The
// tilted fits have a larger ridge, centred at the null, which holds those rows where they are. Both
// are shares of a typical row's information.
inline constexpr double kFiniteRidge = 1e-11;
inline constexpr double kHoldingRidge = 1e-6;

class EffectTest {
 public:
  // `full` is the maximum of `problem`. `means` must outlive this object.
  EffectTest(Problem problem, FitPoint full, StandardisedMeans& means)
      : problem_(std::move(problem)), full_(std::move(full)), latest_(full_), means_(&means) {}

  // The next null fit starts from the full fit, and not from the last null.
  void restart() { latest_ = full_; }

  // `side` is 1 if the estimate is above `value`, and otherwise −1. Returns nothing if there is no
  // constrained maximum, or if it was not found.
  std::optional<Tails> tails(double value, double side) {
    const auto equation = [&](const RowView& view) { return means_->equation(view, value); };
    FitPoint null = latest_;
    if (!ConstrainedNewton(problem_, equation, null).from_nearby() &&
        !ConstrainedNewton(problem_, equation, null).from_centre())
      return std::nullopt;
    latest_ = null;
    const double r = side * std::sqrt(2 * std::max(full_.loglik - null.loglik, 0.0));
    try {
      return tails_at(null, value, r);
    } catch (const ConvergenceError&) {
      // In the search for a limit, a conservative bound can stand in for the saddlepoint.
      if (value == 0) return std::nullopt;
      return Tails::weakest(side * std::max(std::abs(r), 2.5));
    }
  }

 private:
  CanonicalNull canonical(const FitPoint& null, double value) {
    CanonicalNull at{problem_, null, means_->gradient(null, value)};
    const bool tangent = problem_.model->can<Tangent>();
    if (!tangent && problem_.ridge == 0) return at;
    if (tangent) move_to_tangent(at.problem, at.null);
    // Rows whose mean has underflowed have no weight in the tangent's metric, but must be held too.
    if (tangent && at.null.shares_frame(null)) at.null.frame.metric.add(1, null.frame.metric);
    at.problem.ridge *= kHoldingRidge / kFiniteRidge;
    at.null.frame.centre = at.null.coordinates;
    at.null.boundary = false;
    at.null.outcome = Outcome::not_fitted;
    const VectorXd normal = at.null.frame.basis.gradient(at.tested);
    const auto linear = [&](const RowView& view) {
      return Equation{normal.dot(view.coordinates - at.null.frame.centre), normal, {}};
    };
    if (!ConstrainedNewton(at.problem, linear, at.null).from_nearby()) throw too_flat();
    return at;
  }

  // log √(|NᵀJN| / |Nᵀ(J + λ∇²g)N|), where N spans the directions along the constraint.
  double log_curvature_factor(const CanonicalNull& at, const FitPoint& null, double value) {
    const Basis& basis = at.null.frame.basis;
    const RowView view{basis, at.null.shares_frame(null) ? null.coordinates
                                                         : basis.coordinates(null.coefficients())};
    const LocalProblem local(BlockCholesky(at.null.information), at.null.score,
                             means_->equation(view, value));
    const BorderedSystem system(local.curvature, local.normal);
    return system.definite_on_constraint() ? -system.log_determinant() / 2 : 0;
  }

  Tails tails_at(const FitPoint& null, double value, double r) {
    const CanonicalNull at = canonical(null, value);
    const ScaledStep at_null(at, at.null);
    const bool regular = at_null.step.length < 1 && !null.boundary && problem_.ridge == 0;
    TiltedFits::Untilted untilted;
    const bool tangent = problem_.model->can<Tangent>();
    if (!tangent) untilted.loglik = full_.loglik;
    if (regular && !at_null.step.thin() && !full_.boundary && at.null.shares_frame(full_)) {
      // The tilted fits are then near the full fit.
      untilted.start = [&](double tilt) {
        FitPoint start = at.null;
        start.coordinates += full_.coordinates - null.coordinates +
                             (tilt * TestedInformation(full_, at.tested).direction);
        return start;
      };
    }
    const Tails out = TiltedFits(at, at_null, StepRule::whole, std::move(untilted))
                          .tails(at.null, at_null, log_curvature_factor(at, null, value));
    return regular ? out : out.kept_near(r);
  }

  Problem problem_;
  FitPoint full_;
  FitPoint latest_;
  StandardisedMeans* means_;
};

}  // namespace bartlett::detail
