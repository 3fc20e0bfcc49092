// What is to be maximised: a model's likelihood, with the estimator's penalty if it has one.
#pragma once

#include <algorithm>

#include "bartlett/detail/fit/methods.hpp"

namespace bartlett::detail {

struct Problem {
  LikelihoodPtr model;
  ResponseSummary summary;
  const Estimator* estimator = &estimator_of(Method::ml);
  // While this is false, Newton's method stops when the coefficients diverge, so that the test for
  // separation can be run.
  bool separation_ruled_out = false;
  double slack = 1;  // multiplies the tolerances for convergence, if ℓ is only approximate
  // ℓ loses ridge/2 times the squared distance from the frame's centre, by the frame's metric.
  double ridge = 0;

  [[nodiscard]] const Properties& properties() const { return model->properties; }
  [[nodiscard]] bool supports(Method method) const {
    return detail::supports(*model, *estimator, method);
  }
  void require(Method method) const { detail::require(*model, estimator, method); }

  [[nodiscard]] bool concave() const { return properties().concave && !estimator->penalised(); }
  // If this holds, Newton's method reaches the supremum from any start.
  [[nodiscard]] bool concave_and_unbounded() const { return concave() && !model->can<Bounded>(); }
  // Whether an estimate can be infinite.
  [[nodiscard]] bool can_diverge() const {
    return model->can<Separable>() && !estimator->penalised() && ridge == 0;
  }
  // Whether a response near zero can have a narrow maximum of its own: see preconditioned.hpp.
  [[nodiscard]] bool has_narrow_maxima() const {
    return properties().linear && properties().dispersion.variance_power > 0;
  }

  // The same problem on an adjusted model. It keeps the original summary of the response.
  [[nodiscard]] Problem adjusted(const Adjustments& adjustments) const {
    return {adjustments.empty() ? model : model->as<Editable>().adjusted(adjustments), summary,
            estimator, separation_ruled_out};
  }

  [[nodiscard]] double start_eta() const { return model->start_eta(summary); }

  // The change in ℓ that matters. It shrinks with weights below 1, so that tiny weights do not end
  // a fit early.
  [[nodiscard]] double unit() const {
    const double mean_weight = summary.weight / summary.rows;
    return mean_weight > 0 ? std::min(1.0, mean_weight) : 1;
  }
};

// The model at this θ, or the same model if θ is 0.
inline LikelihoodPtr with_theta(double theta, LikelihoodPtr model) {
  Adjustments change;
  change.theta = theta;
  return theta > 0 ? model->as<Editable>().adjusted(change) : std::move(model);
}

// The model with the margin that suits its response.
inline LikelihoodPtr with_margin_for(const ResponseSummary& summary, LikelihoodPtr model) {
  if (!model->can<Bounded>()) return model;
  Adjustments change;
  change.margin = model->as<Bounded>().margin_for(summary);
  const bool smaller = change.margin > 0 && change.margin < model->as<Bounded>().bounds().margin;
  return smaller ? model->as<Editable>().adjusted(change) : model;
}

}  // namespace bartlett::detail
