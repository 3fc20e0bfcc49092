#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/hypothesis/constraint.hpp"
#include "bartlett/detail/inference/exact/distribution.hpp"
#include "bartlett/detail/inference/exact/exact.hpp"
#include "bartlett/detail/inference/level.hpp"
#include "bartlett/detail/numeric/roots.hpp"

namespace bartlett::detail {

inline VectorXd normalised(VectorXd log_weights) {
  const double largest = log_weights.maxCoeff();
  for (double& value : log_weights) value = std::exp(value - largest);
  return log_weights / log_weights.sum();
}

// Adds the conditional maximum likelihood estimate and its limits. At an end of the support, the
// estimate is the median unbiased one. `t` is the support minus the observed value, and `tail` is
// the probability outside each limit.
inline void add_exact_estimate(const VectorXd& t, const VectorXd& log_weights, double tail,
                               ExactTest& out) {
  // The log odds ratio at which the mean of g(t) is `target`, for an increasing g.
  const auto root = [&](const ScalarFunction& g, double target) {
    VectorXd values = t;
    for (double& value : values) value = g(value);
    const auto excess = [&](double beta) {
      return normalised(log_weights + (beta * t)).dot(values) - target;
    };
    double bracket = 1 / (t.maxCoeff() - t.minCoeff());
    while (excess(-bracket) > 0 || excess(bracket) < 0) bracket *= 2;
    return find_root(excess, {-bracket, excess(-bracket)}, {bracket, excess(bracket)},
                     1e-13 * bracket);
  };
  const bool any_below = t.minCoeff() < 0;
  const bool any_above = t.maxCoeff() > 0;
  const auto lower = [&](double probability) {
    return any_below ? root([](double x) { return x >= 0 ? 1.0 : 0.0; }, probability) : -kInfinity;
  };
  const auto upper = [&](double probability) {
    return any_above ? root([](double x) { return x <= 0 ? -1.0 : 0.0; }, -probability) : kInfinity;
  };
  out.lower = lower(tail);
  out.upper = upper(tail);
  out.median_unbiased = any_below != any_above;
  if (any_below && any_above) out.estimate = root([](double x) { return x; }, 0);
  if (out.median_unbiased) out.estimate = any_below ? lower(0.5) : upper(0.5);
}

BARTLETT_FUNCTION ExactTest exact_test(const Likelihood& model, const Columns& columns,
                                       const Columns& tested, double level) {
  all_zero(tested).check(model.width);
  normal_quantile(level);
  require(model, nullptr, Method::exact_test);
  const ExactDistribution found = conditional_distribution(model, columns, tested);
  const VectorXd probabilities = normalised(found.log_weights);
  double observed = 0;
  for (Index i = 0; i < probabilities.size(); ++i) {
    if (found.support.row(i).isZero(0)) observed = probabilities[i];
  }
  double total = 0;
  for (const double probability : probabilities)
    total += probability <= observed * (1 + 1e-7) ? probability : 0;  // ties count
  ExactTest out;
  out.pvalue = std::min(total, 1.0);
  out.mid_pvalue = out.pvalue - (observed / 2);
  if (probabilities.size() == 1) out.diagnostics.push_back(diagnostic(Cause::degenerate, tested));
  if (tested.size() == 1)
    add_exact_estimate(found.support.col(0), found.log_weights, (1 - level) / 2, out);
  return out;
}

}  // namespace bartlett::detail
