// Estimation of the precision φ = 1/dispersion. The log-likelihood is
//   φ ℓ₁ + n a(φ) + constant,
// where ℓ₁ is minus half the deviance and n is the sum of the weights. a(φ) is ½ log φ, less
// Stirling's remainder for the gamma family.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "bartlett/detail/fit/fit_point.hpp"

namespace bartlett::detail {

// The derivative of a(φ) of this order, from 0 to 3.
inline double precision_term(Precision form, double phi, int order) {
  if (form == Precision::fixed) return 0;
  const double normal =
      std::array{0.5 * std::log(phi), 0.5 / phi, -0.5 / (phi * phi), 1 / (phi * phi * phi)}[order];
  return form == Precision::gamma ? normal - stirling(phi, order) : normal;
}

// The given precision, or the one that maximises the likelihood at this point.
inline double precision(const Problem& problem, const FitPoint& point) {
  if (const auto given = problem.properties().dispersion.known) return 1 / *given;
  const double target = -point.loglik / problem.summary.weight;
  double phi = 0.5 / target;
  if (problem.properties().dispersion.form != Precision::gamma) return phi;
  // a′ is convex, so Newton's method rises monotonically to the root of a′(φ) = target.
  for (int i = 0; i < 50; ++i) {
    const double step = (target - precision_term(Precision::gamma, phi, 1)) /
                        precision_term(Precision::gamma, phi, 2);
    phi += step;
    if (step < 1e-14 * phi) break;
  }
  return phi;
}

// The dispersion behind standard errors: given, or Pearson's estimate as in R and statsmodels.
inline double reported_dispersion(const Problem& problem, const FitPoint& point) {
  const double residual_df = problem.summary.weight - static_cast<double>(point.free);
  return problem.properties().dispersion.known.value_or(point.pearson / residual_df);
}

// Throws if the dispersion must be estimated but the residuals are only rounding error.
inline void check_residuals(const Problem& problem, const FitPoint& point) {
  if (problem.properties().dispersion.known) return;
  // A single mean near zero can make the first bound on rounding enormous, so a second one caps it.
  const double largest =
      std::max(std::abs(problem.summary.lowest), std::abs(problem.summary.highest));
  const double rounding =
      std::min(1e-28 * point.coordinates.cwiseAbs2().dot(point.information.main_diagonal()),
               1e-12 * problem.summary.weight *
                   std::pow(largest, 2 - problem.properties().dispersion.variance_power));
  if (problem.summary.weight <= static_cast<double>(point.free) || point.pearson <= rounding ||
      point.loglik >= 0) {
    throw Unfittable(
        "the model fits the response exactly, so the dispersion cannot be estimated; give the "
        "dispersion, or use fewer terms");
  }
}

// The log-likelihood at the given or best precision, without the constant that cancels in a ratio.
inline double profile_loglik(const Problem& problem, const FitPoint& point) {
  const double phi = precision(problem, point);
  return (phi * point.loglik) +
         (problem.summary.weight * precision_term(problem.properties().dispersion.form, phi, 0));
}

inline double full_loglik(const Problem& problem, const FitPoint& point) {
  return profile_loglik(problem, point) + problem.summary.constant;
}

// What estimating φ adds to ε_p (Cordeiro 1987).
inline double precision_epsilon(const Problem& problem, double phi, Index columns) {
  if (problem.properties().dispersion.known) return 0;
  const Precision form = problem.properties().dispersion.form;
  const double d2 = form == Precision::gamma ? phi * phi * precision_term(form, phi, 2) : -0.5;
  const double d3 = form == Precision::gamma ? phi * phi * phi * precision_term(form, phi, 3) : 1;
  const auto p = static_cast<double>(columns);
  return p * (d2 + d3 - (p * d2 / 2)) / (2 * problem.summary.weight * d2 * d2);
}

}  // namespace bartlett::detail
