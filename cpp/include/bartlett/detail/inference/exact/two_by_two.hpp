// The exact distribution of a single 2 × 2 table. It is hypergeometric: relative to the observed
// table (a, b; c, d), moving k events to the first row gives the weight
//
//   a! b! c! d! / ((a + k)! (b − k)! (c − k)! (d + k)!),
//
// times exp(k·o) if the rows' offsets differ by o. Only outcomes near the observed one can affect a
// result, so a table of n subjects takes about √n steps.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "bartlett/detail/inference/exact/patterns.hpp"

namespace bartlett::detail {

inline bool is_one_table(const Patterns& patterns) {
  return patterns.nuisance == 0 && patterns.x.rows() == 2 && patterns.starts.size() == 2 &&
         patterns.x.row(0) != patterns.x.row(1);
}

// Returns the tested sums that can affect a result, one in each row, and their log weights.
inline std::pair<IntegerMatrix, Eigen::VectorXd> table_distribution(const Patterns& patterns) {
  // These are log weights relative to the observed outcome's. An outcome below the first adds
  // nothing to a p-value, and one above the second makes the p-value underflow.
  constexpr double kNegligible = -50;
  constexpr double kUnderflow = 800;
  const auto a = static_cast<double>(patterns.events[0]);
  const auto c = static_cast<double>(patterns.events[1]);
  const double b = static_cast<double>(patterns.trials[0]) - a;
  const double d = static_cast<double>(patterns.trials[1]) - c;
  // At either confidence limit, the distribution lies within a few standard deviations of the
  // observed table. So at least 20 standard deviations are kept on each side.
  const double min_steps =
      100 + (20 / std::sqrt((1 / (a + 1)) + (1 / (b + 1)) + (1 / (c + 1)) + (1 / (d + 1))));
  // Each outcome is its k and its log weight.
  std::vector<std::pair<std::int64_t, double>> outcomes{{0, 0}};
  for (const std::int64_t side : {1, -1}) {
    const auto [gain, other_gain, loss, other_loss] =
        side > 0 ? std::array{a, d, b, c} : std::array{b, c, a, d};
    double log_weight = 0;
    for (std::int64_t step = 1; static_cast<double>(step) <= std::min(loss, other_loss); ++step) {
      const auto k = static_cast<double>(step);
      if (k > min_steps && (log_weight < kNegligible || log_weight > kUnderflow)) break;
      log_weight +=
          std::log((loss + 1 - k) / (gain + k) * (other_loss + 1 - k) / (other_gain + k)) +
          (static_cast<double>(side) * (patterns.offset[0] - patterns.offset[1]));
      outcomes.emplace_back(side * step, log_weight);
    }
  }
  IntegerMatrix sums(outcomes.size(), patterns.x.cols());
  Eigen::VectorXd log_weights(outcomes.size());
  for (Index i = 0; i < sums.rows(); ++i) {
    log_weights[i] = outcomes[i].second;
    for (Index j = 0; j < sums.cols(); ++j) {
      sums(i, j) =
          patterns.observed_sum(j) + (outcomes[i].first * (patterns.x(0, j) - patterns.x(1, j)));
    }
  }
  return {std::move(sums), std::move(log_weights)};
}

}  // namespace bartlett::detail
