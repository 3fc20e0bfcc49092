#pragma once

#include <cmath>
#include <utility>

#include "bartlett/detail/fold/parallel.hpp"
#include "bartlett/detail/models/patterns.hpp"
#include "bartlett/detail/models/resident.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION ResidentModel::ResidentModel(Setting resolved, Data rows)
    : Model(std::move(resolved), rows.x.cols()), data(std::move(rows)) {
  check_length("y", data.y, data.x.rows(), false);
  check_length("trials", data.trials, data.x.rows(), false);
  check_length("weights", data.weights, data.x.rows(), false);
  check_length("offset", data.offset, data.x.rows(), false);
}

BARTLETT_FUNCTION MarginRequest::Sums ResidentModel::fold(const MarginRequest& request) const {
  const Combination& direction = request.direction.along;
  const std::vector<Constraint> all = constraints(direction);
  const ColumnReader x(data.x, direction.columns);
  // Enough constraints to fix a direction in one pass, as a rule, and few enough to send.
  MarginRequest::Sums sums{0, 0, {std::max<Index>(300, 2 * x.size())}};
  RankedRow cut{0, std::vector<double>(direction.columns.size())};
  for (Index i = 0; i < data.x.rows(); ++i) {
    if (i % 65536 == 65535) poll(setting.options);
    const Constraint& row = all[i];
    if (std::isnan(row.margin)) continue;
    sums.live_rows += 1;
    sums.separated_rows += row.margin > request.direction.threshold ? 1 : 0;
    if (row.margin >= -request.tie || !sums.violated.wants(row.margin)) continue;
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

BARTLETT_FUNCTION Lattice ResidentModel::fold(const LatticeRequest& request) const {
  const ColumnReader x(data.x, {request.column});
  Positions starts = set_starts();
  const bool matched = !starts.empty();
  if (!matched) starts = {0, data.x.rows()};
  Lattice lattice;
  for (Index s = 0; s + 1 < count(starts); ++s) {
    double origin = matched ? kNaN : 0;
    for (Index i = starts[s]; i < starts[s + 1] && !std::isnan(lattice.steps); ++i) {
      if (prior_weight(i) == 0) continue;
      if (std::isnan(origin)) origin = x.value(i, 0);
      lattice.add(x.value(i, 0) - origin);
    }
  }
  return lattice;
}

BARTLETT_FUNCTION Pool ResidentModel::fold(const PoolRequest& request) const {
  return pool_responses(*this, request);
}

BARTLETT_FUNCTION ModelPointer ResidentModel::adjusted(const Adjustments& adjustments) const {
  static constexpr double kOne = 1;
  Data rows = data;
  if (adjustments.add_constant) rows.x.append({&kOne, rows.x.rows(), 0});
  for (const Combination& shift : adjustments.offsets) {
    VectorXd offset = values(shift);
    for (Index i = 0; i < offset.size(); ++i) offset[i] += value_or(rows.offset, i, 0);
    rows.offset = std::move(offset);
  }
  for (const Direction& direction : adjustments.set_aside) {
    const std::vector<Constraint> all = with(rows, setting)->constraints(direction.along);
    VectorXd weights(data.x.rows());
    for (Index i = 0; i < weights.size(); ++i) {
      weights[i] = all[i].margin > direction.threshold ? 0 : value_or(rows.weights, i, 1);
    }
    rows.weights = std::move(weights);
  }
  return with(std::move(rows), setting.with_margin(adjustments.margin));
}

BARTLETT_FUNCTION Data rows_at(MatrixView x, VectorView eta, VectorView weights) {
  check_length("eta", eta, x.rows(), true);
  Data rows(std::move(x), {});
  rows.offset = std::move(eta);
  rows.weights = std::move(weights);
  return rows;
}

}  // namespace bartlett::detail
