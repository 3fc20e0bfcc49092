// The passes that detect separation. A row's sign is +1 if its likelihood keeps rising as η → ∞,
// −1 if it does so as η → −∞, and otherwise 0. A row x with a sign gives the constraint a·d ≥ 0 on
// a direction d, where a = sign · x. A row without one gives x·d = 0. The data are separated if
// some d meets every constraint, and at least one strictly.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "bartlett/detail/passes/ranked.hpp"
#include "bartlett/detail/passes/view.hpp"

namespace bartlett::detail {

// A direction d along which the likelihood never falls. A row is predicted perfectly if its a·d
// exceeds `threshold`.
struct Direction {
  Combination along;
  double threshold = 0;

  auto fields() { return std::tie(along, threshold); }
};

// A positively weighted sum of the vectors a. Its product with any separating d is positive.
struct InequalitySumRequest {
  struct Sums {
    VectorXd total;

    Sums& operator+=(const Sums& other) {
      merge(total, other.total);
      return *this;
    }
    auto fields() { return std::tie(total); }
  };

  Basis basis;

  auto fields() { return std::tie(basis); }
};

// How well a direction meets the constraints.
struct MarginRequest {
  struct Sums {
    double live_rows = 0;  // rows that give a constraint
    double separated_rows = 0;
    LowestRows violated;  // the worst constraints a, by a·d

    Sums& operator+=(const Sums& other) {
      live_rows += other.live_rows;
      separated_rows += other.separated_rows;
      violated += other.violated;
      return *this;
    }
    auto fields() { return std::tie(live_rows, separated_rows, violated); }
  };

  Direction direction;
  double tie = kInfinity;  // a margin above −tie is no violation
  // The direction's first `levels` columns are levels. `violated` omits them and their rows.
  Index levels = 0;

  auto fields() { return std::tie(direction, tie, levels); }
};

// For each column, the signs of the rows where it is not zero.
struct CountRequest {
  struct Count {
    double rows = 0;
    double sign_sum = 0;  // Σ sign
    double lowest = kInfinity;
    double highest = -kInfinity;

    void add(double value, double sign) { *this += {1, sign, value, value}; }
    // The column separates if its rows all have one outcome and its values all have one sign.
    [[nodiscard]] bool has_one_outcome() const { return rows > 0 && std::abs(sign_sum) == rows; }
    [[nodiscard]] bool separates() const {
      return has_one_outcome() && (lowest > 0 || highest < 0);
    }
    Count& operator+=(const Count& other) {
      rows += other.rows;
      sign_sum += other.sign_sum;
      lowest = std::min(lowest, other.lowest);
      highest = std::max(highest, other.highest);
      return *this;
    }
    auto fields() { return std::tie(rows, sign_sum, lowest, highest); }
  };

  struct Sums {
    Count all;
    std::vector<Count> columns;

    Sums& operator+=(const Sums& other) {
      all += other.all;
      for (std::size_t j = 0; j < columns.size(); ++j) columns[j] += other.columns[j];
      return *this;
    }
    auto fields() { return std::tie(all, columns); }
  };

  Columns columns;
  // If there are any marks, only a row whose entries' marks add up to `wanted` is counted.
  std::vector<Index> marks{};
  Index wanted = 0;

  auto fields() { return std::tie(columns, marks, wanted); }
};

// In each level, the rows that limit its coefficient once the others move along a direction.
struct LevelRequest {
  // Summarises, for each level, either the rows whose η must not fall or those whose η must not
  // rise.
  struct Bound {
    VectorXd rows;
    MatrixXd totals;  // of their other columns
    VectorXd slack;   // the least of ±x·d
    MatrixXd tight;   // the row that attains `slack`

    Bound& operator+=(const Bound& other) {
      merge(rows, other.rows);
      totals += other.totals;
      for (Index l = 0; l < slack.size(); ++l) {
        if (other.slack[l] >= slack[l]) continue;
        slack[l] = other.slack[l];
        tight.col(l) = other.tight.col(l);
      }
      return *this;
    }
    auto fields() { return std::tie(rows, totals, slack, tight); }
  };

  struct Sums {
    Bound floor;
    Bound ceiling;

    Sums& operator+=(const Sums& other) {
      floor += other.floor;
      ceiling += other.ceiling;
      return *this;
    }
    auto fields() { return std::tie(floor, ceiling); }
  };

  Columns levels;
  Combination others;

  auto fields() { return std::tie(levels, others); }
};

}  // namespace bartlett::detail
