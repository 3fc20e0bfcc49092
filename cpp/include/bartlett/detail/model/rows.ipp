#pragma once

#include <cmath>
#include <utility>

#include "bartlett/detail/model/rows.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION void check_lengths(const Data& data) {
  check_length("y", data.y, data.x.rows(), false);
  check_length("trials", data.trials, data.x.rows(), false);
  check_length("weights", data.weights, data.x.rows(), false);
  check_length("offset", data.offset, data.x.rows(), false);
}

BARTLETT_FUNCTION MarginRequest::Sums summarise_margins(const Data& data,
                                                        const std::vector<Inequality>& inequalities,
                                                        const MarginRequest& request,
                                                        const Options& options) {
  const Combination& direction = request.direction.along;
  const auto first_other = direction.columns.begin() + request.levels;
  const ColumnReader levels(data.x, {direction.columns.begin(), first_other});
  const ColumnReader x(data.x, {first_other, direction.columns.end()});
  // Enough constraints to fix a direction in one pass, as a rule, and few enough to send.
  MarginRequest::Sums sums{0, 0, {std::max<Index>(300, 2 * x.size())}};
  RankedRow cut{0, std::vector<double>(static_cast<std::size_t>(x.size()))};
  for (Index i = 0; i < data.x.rows(); ++i) {
    if (i % 65536 == 65535) poll(options);
    const Inequality& row = inequalities[i];
    if (std::isnan(row.margin)) continue;
    sums.live_rows += 1;
    sums.separated_rows += row.margin > request.direction.threshold ? 1 : 0;
    if (row.margin >= -request.tie || !sums.violated.wants(row.margin)) continue;
    bool in_level = false;
    levels.for_entries(i, i + 1,
                       [&](Index /*i*/, Index /*l*/, double /*one*/) { in_level = true; });
    if (in_level) continue;
    cut.key = row.margin;
    if (row.partner < 0) {
      x.read_row(i, cut.values.data());
    } else {
      x.read_difference(i, row.partner, cut.values.data());
    }
    for (double& entry : cut.values) entry *= row.sign;
    sums.violated.add(cut);
  }
  return sums;
}

BARTLETT_FUNCTION Data adjusted_rows(
    Data rows, const Adjustments& adjustments,
    const std::function<VectorXd(const Data&, const Combination&)>& values,
    const std::function<std::vector<Inequality>(const Data&, const Combination&)>& inequalities) {
  static constexpr double kOne = 1;
  std::vector<VectorXd> appended;
  appended.reserve(adjustments.appended.size());
  for (const Combination& column : adjustments.appended) appended.push_back(values(rows, column));
  for (VectorXd& column : appended) rows.x.append(std::move(column));
  if (adjustments.add_constant) rows.x.append({&kOne, rows.x.rows(), 0});
  for (const Combination& shift : adjustments.offsets) {
    VectorXd offset = values(rows, shift);
    for (Index i = 0; i < offset.size(); ++i) offset[i] += value_or(rows.offset, i, 0);
    rows.offset = std::move(offset);
  }
  for (const Direction& direction : adjustments.set_aside) {
    const std::vector<Inequality> all = inequalities(rows, direction.along);
    VectorXd weights(rows.x.rows());
    for (Index i = 0; i < weights.size(); ++i) {
      weights[i] = all[i].margin > direction.threshold ? 0 : value_or(rows.weights, i, 1);
    }
    rows.weights = std::move(weights);
  }
  return rows;
}

}  // namespace bartlett::detail
