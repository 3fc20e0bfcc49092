// The passes that look for separation in a GLM, one row at a time.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "bartlett/detail/model/glm/passes.hpp"

namespace bartlett::detail {

// A row's constraint is a·d ≥ 0, with a = sign · x. A row whose sign is 0 must keep its η, so it
// has the constraints of both signs, and the one that is violated is returned.
BARTLETT_FUNCTION std::vector<Inequality> GlmPasses::inequalities(
    const Combination& direction) const {
  const VectorXd change = values(direction);
  std::vector<Inequality> all(static_cast<std::size_t>(change.size()));
  for (Index i = 0; i < change.size(); ++i) {
    if (prior_weight(data, i) == 0) continue;
    const double side = sign_of(i);
    all[i].sign = side != 0 ? side : -std::copysign(1.0, change[i]);
    all[i].margin = all[i].sign * change[i];
  }
  return all;
}

BARTLETT_FUNCTION MarginRequest::Sums GlmPasses::fold(const MarginRequest& request) const {
  return summarise_margins(data, inequalities(request.direction.along), request,
                           specification.options);
}

BARTLETT_FUNCTION CountRequest::Sums GlmPasses::fold(const CountRequest& request) const {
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
        const bool counted = prior_weight(data, i) > 0 && marks[i - begin] == request.wanted;
        sides[i - begin] = counted ? sign_of(i) : kNaN;
        if (counted) sums.all.add(1, sides[i - begin]);
      }
      x.for_entries(begin, end, [&](Index i, Index j, double value) {
        if (!std::isnan(sides[i - begin])) sums.columns[j].add(value, sides[i - begin]);
      });
    }
  };
  return parallel_fold(data.x.rows(), 500,
                       Sums{{}, std::vector<CountRequest::Count>(request.columns.size())}, work,
                       specification.options, request.columns.size() * sizeof(CountRequest::Count));
}

BARTLETT_FUNCTION LevelRequest::Sums GlmPasses::fold(const LevelRequest& request) const {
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
        if (i % 65536 == 65535) poll(specification.options);
        if (prior_weight(data, i) == 0) return;
        x.read_row(i, row.data());
        const double change = row.dot(request.others.coefficients);
        if (sign_of(i) >= 0) add(sums.floor, l, change);
        if (sign_of(i) <= 0) add(sums.ceiling, l, -change);
      });
  return sums;
}

}  // namespace bartlett::detail
