// The passes that decide separation. A row's side is +1 or −1 if its likelihood rises for ever on
// that side of η, and otherwise 0.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "bartlett/detail/passes/ranked.hpp"
#include "bartlett/detail/passes/view.hpp"

namespace bartlett::detail {

// The likelihood never falls along a direction d that satisfies every row's constraint a·d ≥ 0. A
// row is predicted perfectly where a·d exceeds `threshold`.
struct Direction {
  Combination along;
  double threshold = 0;

  auto fields() { return std::tie(along, threshold); }
};

// A sum of all the constraints with positive weights, so it is positive at any separating d.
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
    double live_rows = 0;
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
  // So many of the direction's columns are levels. Violations leave out those, and their rows.
  Index levels = 0;

  auto fields() { return std::tie(direction, tie, levels); }
};

// For each column, the sides of the rows where it is not zero.
struct CountRequest {
  struct Count {
    double rows = 0;
    double sign_sum = 0;  // Σ side
    double lowest = kInfinity;
    double highest = -kInfinity;

    void add(double value, double side) { *this += {1, side, value, value}; }
    // Whether the rows all have one outcome, and whether the column can then move them all its way.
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
  // The rows of each level whose η may not fall, or those whose η may not rise.
  struct Bound {
    VectorXd rows;
    MatrixXd totals;  // of their other columns
    VectorXd slack;   // the least of ±x·d
    MatrixXd tight;   // the row that has it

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
