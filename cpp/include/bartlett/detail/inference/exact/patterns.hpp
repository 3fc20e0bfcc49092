// The exact test's covariate patterns, and bounds on the sums that they can reach.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

#include "bartlett/options.hpp"

namespace bartlett::detail {

using IntegerMatrix = Eigen::Matrix<std::int64_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using IntegerVector = Eigen::Matrix<std::int64_t, Eigen::Dynamic, 1>;

// Binomial data with one row for each distinct covariate pattern in each stratum.
struct Patterns {
  IntegerMatrix x;  // nuisance columns, then tested ones
  Index nuisance = 0;
  IntegerVector trials;
  IntegerVector events;
  Eigen::VectorXd offset;
  std::vector<Index> starts;  // of the strata whose event counts are fixed; empty if none is

  [[nodiscard]] std::int64_t observed_sum(Index j) const {
    std::int64_t sum = 0;
    for (Index g = 0; g < x.rows(); ++g) sum += events[g] * x(g, j);
    return sum;
  }
};

// Lower and upper bounds on what the remaining patterns can add to each of the q nuisance sums. A
// table of bounds has q columns of minima and then q of maxima.
class SumBounds {
 public:
  explicit SumBounds(const Patterns& patterns)
      : patterns_(&patterns), later_(IntegerMatrix::Zero(1, 2 * patterns.nuisance)) {}

  // Row r has the bounds if exactly r events fall in patterns [begin, end), for r up to `events`.
  [[nodiscard]] IntegerMatrix extremes(Index begin, Index end, std::int64_t events) const {
    const Index q = patterns_->nuisance;
    IntegerMatrix table = IntegerMatrix::Zero(events + 1, 2 * q);
    std::vector<Index> order(static_cast<std::size_t>(end - begin));
    std::iota(order.begin(), order.end(), begin);
    const auto needed = order.begin() + std::min<Index>(events, end - begin);
    for (Index side = 0; side < 2 * q; ++side) {
      const auto value = [&](Index g) { return patterns_->x(g, side % q); };
      std::partial_sort(order.begin(), needed, order.end(), [&](Index a, Index b) {
        return side < q ? value(a) < value(b) : value(a) > value(b);
      });
      Index r = 0;
      for (auto g = order.begin(); g != needed; ++g) {
        for (Index t = 0; t < patterns_->trials[*g] && r < events; ++t, ++r)
          table(r + 1, side) = table(r, side) + value(*g);
      }
    }
    return table;
  }

  // One row of bounds, for when the number of events is not fixed.
  [[nodiscard]] IntegerMatrix unconstrained(Index begin, Index end) const {
    const Index q = patterns_->nuisance;
    IntegerMatrix table = IntegerMatrix::Zero(1, 2 * q);
    for (Index g = begin; g < end; ++g) {
      table.leftCols(q) += patterns_->trials[g] * patterns_->x.row(g).head(q).cwiseMin(0);
      table.rightCols(q) += patterns_->trials[g] * patterns_->x.row(g).head(q).cwiseMax(0);
    }
    return table;
  }

  // Adds (sign 1) or removes (sign −1) one stratum's contribution to later().
  void count_stratum(Index begin, Index end, std::int64_t sign) {
    later_ +=
        sign *
        extremes(begin, end, patterns_->events.segment(begin, end - begin).sum()).bottomRows(1);
  }

  // The bounds for all the strata after the current one.
  [[nodiscard]] const IntegerMatrix& later() const { return later_; }

 private:
  const Patterns* patterns_;
  IntegerMatrix later_;
};

}  // namespace bartlett::detail
