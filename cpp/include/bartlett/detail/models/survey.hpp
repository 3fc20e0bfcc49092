// Checks on the rows, and the summary of the response that a fit starts from.
#pragma once

#include <cmath>

#include "bartlett/detail/models/model.hpp"

namespace bartlett::detail {

inline void check_weight(double weight, Index row) {
  if (!std::isfinite(weight) || weight < 0) {
    throw DataError(message("weights must be finite and not negative, but one is ", weight), row);
  }
}

// With no likelihood, it need not be a whole number.
inline void check_quasi_response(double y, double most, Index row) {
  if (std::isfinite(y) && y >= 0 && y <= most) return;
  throw DataError(
      message("the response must be ",
              most < kInfinity ? "from 0 to 1, or to its trials" : "finite and not negative",
              ", but is ", y),
      row);
}

inline void survey_rows(const Data& data, const Setting& setting, Index begin, Index end,
                        Survey& sums) {
  const Distribution& d = *setting.distribution;
  double weights = 0;
  double units = 0;
  double response = 0;
  double lowest = sums.lowest;
  double highest = sums.highest;
  for (Index i = begin; i < end; ++i) {
    const double y = data.y[i];
    const double trials = value_or(data.trials, i, 1);
    const double weight = value_or(data.weights, i, 1);
    check_weight(weight, i);
    if (weight * trials != 0 && !std::isfinite(value_or(data.offset, i, 0))) {
      throw DataError(message("the offset must be finite, but is ", data.offset[i]), i);
    }
    const bool binary = d.uses_trials && trials == 1 && y * (1 - y) == 0;
    if (!binary) {
      if (!is_count(trials)) {
        throw DataError(message("trials must be whole numbers, not negative, but one is ", trials),
                        i);
      }
      if (setting.quasi) {
        check_quasi_response(y, d.uses_trials ? trials : kInfinity, i);
        if (d.uses_trials && data.trials.empty() && weight != 1) {
          throw DataError(
              "weights count identical rows, so a proportion must be given as a count with its "
              "trials; "
              "there is a proportion with a weight",
              i);
        }
      } else if (!d.valid(y, trials)) {
        const std::string reason =
            message("a ", d.family, " response must be ", d.support, ", but is ", y);
        if (d.uses_trials && data.trials.empty()) throw NotBinary(reason, i);
        throw DataError(reason, i);
      }
      sums.constant += weight * d.constant(y, trials, setting.theta);
    }
    if (weight * trials == 0) continue;
    if (weight != 1 && !is_count(weight)) sums.fractional_weights = true;
    weights += weight;
    units += weight * trials;
    response += weight * y;
    const double share = binary ? y : y / trials;
    lowest = std::min(lowest, share);
    highest = std::max(highest, share);
  }
  sums.rows += static_cast<double>(end - begin);
  sums.has_offset = !data.offset.empty();
  sums.weight += weights;
  sums.units += units;
  sums.response += response;
  sums.lowest = lowest;
  sums.highest = highest;
}

// For ε at a given η, which is passed as the offset. Such rows have no response to survey.
inline void check_predictor(const Data& data, const Distribution& d, Index begin, Index end) {
  for (Index i = begin; i < end; ++i) {
    check_weight(value_or(data.weights, i, 1), i);
    if (value_or(data.weights, i, 1) == 0) continue;
    const double eta = data.offset[i];
    if (std::isnan(eta) || eta <= d.lower || eta >= d.upper) {
      throw DataError(
          message("eta must be finite and inside (", d.lower, ", ", d.upper, "), but is ", eta), i);
    }
  }
}

// Refuses a response that no model can be fitted to.
inline void check_response(const Survey& survey, const Setting& setting) {
  if (survey.rows == 0) throw Unfittable("there are no rows to fit");
  if (survey.units == 0) {
    throw Unfittable("there are no rows to fit: all weights or trials are zero");
  }
  const Distribution& d = *setting.distribution;
  const double value = survey.lowest;
  const bool at_edge = d.uses_trials ? value == 0 || value == 1 : value == 0 || !survey.has_offset;
  if (value == survey.highest && at_edge) {
    throw Unfittable(
        message("the response is constant (always ", value, "), so there is nothing to model"));
  }
}

}  // namespace bartlett::detail
