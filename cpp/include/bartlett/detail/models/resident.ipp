#pragma once

#include <cmath>
#include <utility>

#include "bartlett/detail/fold/parallel.hpp"
#include "bartlett/detail/models/patterns.hpp"
#include "bartlett/detail/models/resident.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION ResidentModel::ResidentModel(Setting resolved, Data rows)
    : Model(std::move(resolved), rows.x.cols(), panels_of(rows.x)), data(std::move(rows)) {
  check_length("y", data.y, data.x.rows(), false);
  check_length("trials", data.trials, data.x.rows(), false);
  check_length("weights", data.weights, data.x.rows(), false);
  check_length("offset", data.offset, data.x.rows(), false);
}

BARTLETT_FUNCTION MarginRequest::Sums ResidentModel::fold(const MarginRequest& request) const {
  const Combination& direction = request.direction.along;
  const std::vector<Constraint> all = constraints(direction);
  const auto first_other = direction.columns.begin() + request.levels;
  const ColumnReader levels(data.x, {direction.columns.begin(), first_other});
  const ColumnReader x(data.x, {first_other, direction.columns.end()});
  // Enough constraints to fix a direction in one pass, as a rule, and few enough to send.
  MarginRequest::Sums sums{0, 0, {std::max<Index>(300, 2 * x.size())}};
  RankedRow cut{0, std::vector<double>(static_cast<std::size_t>(x.size()))};
  for (Index i = 0; i < data.x.rows(); ++i) {
    if (i % 65536 == 65535) poll(setting.options);
    const Constraint& row = all[i];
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

BARTLETT_FUNCTION CountRequest::Sums ResidentModel::fold(const CountRequest& request) const {
  using Sums = CountRequest::Sums;
  const ColumnReader x(data.x, request.columns);
  const auto work = [&](Index first, Index last, Sums& sums) {
    std::array<Index, kBlockRows> marks{};
    Lane sides{};  // NaN in a row that is not counted
    for (Index begin = first; begin < last; begin += kBlockRows) {
      const Index end = std::min(begin + kBlockRows, last);
      if (!request.marks.empty()) {
        marks.fill(0);
        x.for_entries(begin, end, [&](Index i, Index j, double /*value*/) {
          marks[i - begin] += request.marks[j];
        });
      }
      for (Index i = begin; i < end; ++i) {
        const bool counted = prior_weight(i) > 0 && marks[i - begin] == request.wanted;
        sides[i - begin] = counted ? rising_side(i) : kNaN;
        if (counted) sums.all.add(1, sides[i - begin]);
      }
      x.for_entries(begin, end, [&](Index i, Index j, double value) {
        if (!std::isnan(sides[i - begin])) sums.columns[j].add(value, sides[i - begin]);
      });
    }
  };
  return parallel_fold(data.x.rows(), 500,
                       Sums{{}, std::vector<CountRequest::Count>(request.columns.size())}, work,
                       setting.options, request.columns.size() * sizeof(CountRequest::Count));
}

BARTLETT_FUNCTION LevelRequest::Sums ResidentModel::fold(const LevelRequest& request) const {
  const ColumnReader x(data.x, request.others.columns);
  const Index m = count(request.levels);
  const MatrixXd zero = MatrixXd::Zero(x.size(), m);
  const LevelRequest::Bound none{VectorXd::Zero(m), zero, VectorXd::Constant(m, kInfinity), zero};
  LevelRequest::Sums sums{none, none};
  VectorXd row(x.size());
  const auto add = [&](LevelRequest::Bound& bound, Index l, double slack) {
    bound.rows[l] += 1;
    bound.totals.col(l) += row;
    if (slack >= bound.slack[l]) return;
    bound.slack[l] = slack;
    bound.tight.col(l) = row;
  };
  ColumnReader(data.x, request.levels)
      .for_entries(0, data.x.rows(), [&](Index i, Index l, double /*one*/) {
        if (i % 65536 == 65535) poll(setting.options);
        if (prior_weight(i) == 0) return;
        x.read_row(i, row.data());
        const double change = row.dot(request.others.coefficients);
        if (rising_side(i) >= 0) add(sums.floor, l, change);
        if (rising_side(i) <= 0) add(sums.ceiling, l, -change);
      });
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
  for (const Combination& column : adjustments.appended) rows.x.append(values(column));
  const ResidentPointer wider = adjustments.appended.empty() ? nullptr : with(rows, setting);
  if (adjustments.add_constant) rows.x.append({&kOne, rows.x.rows(), 0});
  for (const Combination& shift : adjustments.offsets) {
    VectorXd offset = (wider ? *wider : *this).values(shift);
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
