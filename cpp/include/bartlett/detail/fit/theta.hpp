// Estimates of the negative binomial's θ, where V(μ) = μ + μ²/θ.
//
// The search is over u = log(1 + m/θ), for the mean count m. The profile likelihood is nearly
// quadratic in u, and u = 0 is the Poisson model.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/fit/estimates.hpp"
#include "bartlett/detail/numeric/roots.hpp"

namespace bartlett::detail {

// Stands for ∞, where the variance is Poisson's to working precision.
inline constexpr double kInfiniteTheta = 1e30;

class ThetaProfile {
 public:
  ThetaProfile(LikelihoodPtr model, Columns columns)
      : model_(std::move(model)), columns_(std::move(columns)) {
    const Fitted poisson = fit_at(kInfiniteTheta);
    mean_ = poisson.summary.response / poisson.summary.units;
    if (poisson.fit.df_resid < 1) {
      throw Unfittable(
          "there are no more rows than columns, so theta cannot be estimated; give theta=, or use "
          "fewer terms");
    }
    rows_ = poisson.summary.weight;
    guess_ = std::max(std::log(poisson.fit.deviance / poisson.fit.df_resid), 0.3);
  }

  // The maximum likelihood estimate or, if `adjusted`, the maximum of ℓ − ½ log|XᵀWX| (Cox and Reid
  // 1987), which allows for the estimation of β.
  double estimate(bool adjusted) {
    constexpr double kHalfStep = 1e-4;
    const auto minus_slope = [&](double u) {
      return (objective(u - kHalfStep, adjusted) - objective(u + kHalfStep, adjusted)) /
             (2 * kHalfStep * rows_);
    };
    const FunctionValue at_poisson{kHalfStep, minus_slope(kHalfStep)};
    if (at_poisson.value >= 0) return kInfiniteTheta;
    guess_ =
        secant_root(minus_slope, at_poisson, guess_, kHalfStep, 50, 1e-9 * mean_ / (1 + mean_));
    if (std::isnan(guess_)) throw ConvergenceError("no maximum was found for theta; give theta=");
    return theta_at(guess_);
  }

 private:
  [[nodiscard]] double theta_at(double u) const {
    return u > 0 ? mean_ / std::expm1(u) : kInfiniteTheta;
  }

  Fitted fit_at(double theta) {
    Fitted fitted = detail::estimate(
        checked_problem(with_theta(theta, model_), estimator_of(Method::ml)), columns_, start_);
    start_ = fitted.as_start();
    return fitted;
  }

  double objective(double u, bool adjusted) {
    const Fitted fitted = fit_at(theta_at(u));
    const FitPoint& maximum = fitted.maximum;
    const BlockCholesky factor(maximum.information);
    if (!adjusted || !factor.succeeded()) return fitted.fit.loglik;
    return fitted.fit.loglik - factor.half_log_determinant() +
           maximum.frame.basis.log_jacobian(maximum.size());
  }

  LikelihoodPtr model_;
  Columns columns_;
  Combination start_;
  double mean_ = 0;
  double rows_ = 0;
  double guess_ = 0;  // of u
};

}  // namespace bartlett::detail
