// Checks on the rows, and the summary of the response that a fit starts from.
#pragma once

#include <cmath>

#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/model/rows.hpp"

namespace bartlett::detail {

// A quasi-family's response must be in [0, most], but need not be a whole number.
inline void check_quasi_response(double y, double most, Index row) {
  if (std::isfinite(y) && y >= 0 && y <= most) return;
  throw DataError(
      message("the response must be ",
              most < kInfinity ? "from 0 to 1, or to its trials" : "finite and not negative",
              ", but is ", y),
      row);
}

// Checks the rows in [begin, end), and adds them to the summary.
inline void summarise_rows(const Data& data, const GlmSpecification& specification, Index begin,
                           Index end, ResponseSummary& sums) {
  const Distribution& d = *specification.distribution;
  double weights = 0;
  double units = 0;
  double response = 0;
  double lowest = sums.lowest;
  double highest = sums.highest;
  for (Index i = begin; i < end; ++i) {
    const double y = data.y[i];
    const double trials = value_or(data.trials, i, 1);
    const double weight = value_or(data.weights, i, 1);
    const double copies = value_or(data.units.copies, i, weight);
    check_weight(weight, i);
    check_offset(data, i);
    const bool binary = d.uses_trials && trials == 1 && y * (1 - y) == 0;
    if (!binary) {
      if (!is_count(trials)) {
        throw DataError(message("trials must be whole numbers, not negative, but one is ", trials),
                        i);
      }
      if (specification.quasi) {
        check_quasi_response(y, d.uses_trials ? trials : kInfinity, i);
        if (d.uses_trials && data.trials.empty() && copies != 1) {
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
      sums.constant += weight * d.constant(y, trials, specification.theta);
    }
    if (weight * trials == 0) continue;
    if (copies != 1 && !is_count(copies)) sums.fractional_weights = true;
    weights += weight;
    units += weight * trials;
    response += weight * y;
    const double share = binary ? y : y / trials;
    lowest = std::min(lowest, share);
    highest = std::max(highest, share);
  }
  sums.rows += static_cast<double>(end - begin);
  sums.has_offset = !data.offset.empty();
  sums.clustered = !data.units.cluster.empty();
  sums.weight += weights;
  sums.units += units;
  sums.response += response;
  sums.lowest = lowest;
  sums.highest = highest;
}

// Checks rows that have no response and hold η as their offset, as used for ε at a given η.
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

}  // namespace bartlett::detail
