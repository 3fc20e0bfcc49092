// Builds the conditional distribution of the tested sufficient statistics from a model's rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <vector>

#include "bartlett/detail/inference/exact/recursion.hpp"
#include "bartlett/detail/inference/exact/two_by_two.hpp"
#include "bartlett/detail/model/rows.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

// The null distribution of k statistics that have m possible outcomes.
struct ExactDistribution {
  MatrixXd support;      // m × k: each outcome minus the observed one, in the units of X
  VectorXd log_weights;  // m log-probabilities, up to a constant
};

// Rescales column j of X to integers and returns the step. Throws OffGrid if it needs over four
// decimals.
inline double put_on_grid(VectorXd& column, Index j) {
  Index off_grid_row = 0;
  for (const double scale : {1.0, 1e1, 1e2, 1e3, 1e4}) {
    std::int64_t divisor = 0;
    for (off_grid_row = 0; off_grid_row < column.size(); ++off_grid_row) {
      const double whole = std::round(scale * column[off_grid_row]);
      if (std::abs(whole) >= 1e9 || std::abs((scale * column[off_grid_row]) - whole) >= 1e-6) break;
      divisor = std::gcd(divisor, static_cast<std::int64_t>(whole));
    }
    if (off_grid_row < column.size() || (divisor == 0 && !column.isZero(0))) continue;
    const auto step = static_cast<double>(std::max<std::int64_t>(divisor, 1));
    for (double& value : column) value = std::round(scale * value) / step;
    return step / scale;
  }
  throw OffGrid("exact_test needs covariates that are integers or short decimals",
                off_grid_row < column.size() ? off_grid_row : 0, j);
}

// Column j, shifted to keep the sums small without changing the distribution. Each matched set's
// first row is subtracted or, if only the total number of events is fixed, the smallest value.
inline VectorXd reduced_column(const Data& data, Index j, const Positions& starts,
                               bool counts_fixed) {
  VectorXd x = VectorXd::Zero(data.x.rows());
  ColumnReader(data.x, {j}).for_entries(0, x.size(), [&](Index i, Index /*j*/, double value) {
    x[i] = value;
  });
  VectorXd column = x;
  double least = kInfinity;
  for (Index i = 0; i < x.size(); ++i) {
    if (prior_weight(data, i) > 0) least = std::min(least, x[i]);
  }
  for (Index s = 0; s + 1 < count(starts); ++s) {
    for (Index i = starts[s]; i < starts[s + 1]; ++i) column[i] -= x[starts[s]];
  }
  for (Index i = 0; i < x.size(); ++i) {
    if (counts_fixed && starts.empty()) column[i] -= least;
    if (prior_weight(data, i) == 0) column[i] = 0;
  }
  return column;
}

inline Index distinct_values(VectorXd column) {
  std::sort(column.data(), column.data() + column.size());
  return std::unique(column.data(), column.data() + column.size()) - column.data();
}

// Pools the rows that have the same key. Column i of `keys` holds row i's set, its negated
// covariates and its offset. If non-events are rarer, the patterns count those, and `sign` is set
// to −1.
inline Patterns pooled_patterns(const Data& data, const Options& options, const MatrixXd& keys,
                                bool counts_fixed, double& sign) {
  const CovariatePatterns pool =
      pool_rows(data, options, keys.rows(), [&](Index i, CovariatePatterns::Key& key) {
        std::copy_n(keys.col(i).data(), keys.rows(), key.begin());
        return 1.0;
      });
  const Index size = pool.size();
  double trials = 0;
  double events = 0;
  for (const auto& [key, totals] : pool.patterns) {
    trials += totals.units;
    events += totals.events;
  }
  sign = 2 * events > trials ? -1 : 1;
  if (trials > 1e9)
    throw WorkLimitError("the exact distribution is past the work limit of 1e9 trials");
  Patterns out{IntegerMatrix(size, keys.rows() - 2),
               0,
               IntegerVector(size),
               IntegerVector(size),
               VectorXd(size),
               {}};
  Index g = 0;
  double set = -1;
  for (const auto& [key, totals] : pool.patterns) {
    if (!is_count(totals.events) || !is_count(totals.units)) {
      throw std::invalid_argument("exact_test needs whole-number weights, since they count rows");
    }
    for (Index j = 0; j < out.x.cols(); ++j) out.x(g, j) = static_cast<std::int64_t>(-key[j + 1]);
    out.trials[g] = static_cast<std::int64_t>(totals.units);
    out.events[g] =
        static_cast<std::int64_t>(sign > 0 ? totals.events : totals.units - totals.events);
    out.offset[g] = sign * key.back();
    if (counts_fixed && std::exchange(set, key.front()) != key.front()) out.starts.push_back(g);
    ++g;
  }
  if (counts_fixed) out.starts.push_back(size);
  return out;
}

inline ExactDistribution conditional_distribution(const Likelihood& model, const Columns& columns,
                                                  const Columns& tested) {
  constexpr double kMaxValues = 2.5e8;
  const auto [data, starts] = model.as<Enumerable>().logit_rows();
  if (static_cast<double>(data.x.rows()) * static_cast<double>(model.width) > kMaxValues) {
    throw WorkLimitError(
        "the exact distribution is past the work limit of 250,000,000 values in the design");
  }

  const Columns others = without(columns, tested);
  const bool counts_fixed = !starts.empty() || spans_constant(model, others);
  // Columns with few distinct values go first. Their sums are then complete early in the recursion,
  // which keeps the number of states small.
  std::vector<std::pair<Index, Index>> by_distinct_values;
  for (const Index j : others) {
    const VectorXd column = reduced_column(data, j, starts, counts_fixed);
    if (!column.isZero(0)) by_distinct_values.emplace_back(distinct_values(column), j);
  }
  std::sort(by_distinct_values.begin(), by_distinct_values.end());
  Columns order;
  for (const auto& entry : by_distinct_values) order.push_back(entry.second);
  const Index nuisance = count(order);
  order = joined(order, tested);

  const Index n = data.x.rows();
  MatrixXd keys = MatrixXd::Zero(count(order) + 2, n);
  std::vector<double> steps;
  for (Index j = 0; j < count(order); ++j) {
    VectorXd column = reduced_column(data, order[j], starts, counts_fixed);
    steps.push_back(put_on_grid(column, order[j]));
    for (Index i = 0; i < n; ++i) keys(j + 1, i) = -column[i];
  }
  for (Index i = 0, set = 0; i < n; ++i) {
    while (!starts.empty() && i >= starts[set + 1]) ++set;
    keys(0, i) = static_cast<double>(set);
    keys(keys.rows() - 1, i) = value_or(data.offset, i, 0);
  }
  double sign = 1;
  Patterns patterns = pooled_patterns(data, model.options, keys, counts_fixed, sign);
  patterns.nuisance = nuisance;

  auto [sums, log_weights] = is_one_table(patterns) ? table_distribution(patterns)
                                                    : ExactRecursion(patterns, model.options).run();
  MatrixXd support(sums.rows(), sums.cols());
  for (Index k = 0; k < support.cols(); ++k) {
    const std::int64_t observed = patterns.observed_sum(nuisance + k);
    for (Index i = 0; i < support.rows(); ++i) {
      support(i, k) = sign * static_cast<double>(sums(i, k) - observed) * steps[nuisance + k];
    }
  }
  return {std::move(support), std::move(log_weights)};
}

}  // namespace bartlett::detail
