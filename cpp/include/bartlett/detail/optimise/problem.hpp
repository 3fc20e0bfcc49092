// What is to be maximised: a model's likelihood, with or without Firth's penalty.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/models/model.hpp"

namespace bartlett::detail {

struct Problem {
  ModelPointer model;
  Survey survey;
  bool firth = false;
  // Until it is, Newton stops at a drift and leaves the question to the test for separation.
  bool separation_ruled_out = false;
  double slack = 1;  // on the tolerances for convergence, for a likelihood that has fewer digits

  [[nodiscard]] const Setting& setting() const { return model->setting; }
  [[nodiscard]] const Distribution& distribution() const { return *model->setting.distribution; }
  [[nodiscard]] bool concave() const { return distribution().concave && !firth; }
  // One climb then reaches the supremum from any start.
  [[nodiscard]] bool climbs_plainly() const { return concave() && !setting().limits_eta(); }
  // Whether a response near zero can hold a narrow maximum of its own: see well.hpp.
  [[nodiscard]] bool has_wells() const {
    return distribution().linear && distribution().variance_power > 0;
  }

  [[nodiscard]] Problem adjusted(const Adjustments& adjustments) const {
    return {adjustments.empty() ? model : model->adjusted(adjustments), survey, firth,
            separation_ruled_out};
  }

  // The constant η from which fits start.
  [[nodiscard]] double central_eta() const {
    const Distribution& d = distribution();
    double mean = survey.response / survey.units;
    if (d.precision == Precision::fixed) {
      mean = (survey.response + 0.5) / (survey.units + 1);
      if (setting().limits_eta()) {
        mean = std::clamp(mean, 2 * d.margin, d.uses_trials ? 1 - (2 * d.margin) : kInfinity);
      }
    }
    const double eta = d.eta_of(mean);
    if (!std::isfinite(eta) || eta <= setting().lower) {
      throw Unfittable(message("the ", d.link, " link needs a positive mean response, not ", mean));
    }
    return eta;
  }

  // Tolerances shrink with weights below 1, so that tiny weights do not end a fit early.
  [[nodiscard]] double unit() const {
    const double mean_weight = survey.weight / survey.rows;
    return mean_weight > 0 ? std::min(1.0, mean_weight) : 1;
  }
};

}  // namespace bartlett::detail
