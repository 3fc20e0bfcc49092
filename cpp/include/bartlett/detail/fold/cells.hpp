// Expected counts in the cells that a test compares, for the diagnosis of sparse data.
#pragma once

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

#include "bartlett/detail/columns/reader.hpp"

namespace bartlett::detail {

// Under the null. A count has infinitely many non-events.
struct Expected {
  double events = 0;
  double non_events = 0;

  [[nodiscard]] double fewest() const { return std::min(events, non_events); }
  // Rows of weight zero make no cell.
  [[nodiscard]] bool occupied() const {
    return events > 0 || (non_events > 0 && non_events < kInfinity);
  }
  Expected& operator+=(const Expected& other) {
    events += other.events;
    non_events += other.non_events;
    return *this;
  }
  auto fields() { return std::tie(events, non_events); }
};

// Counts by key. With more than `limit` keys the variable is not discrete, and counting stops.
template <class Key>
struct Tally {
  Index limit = 0;
  std::vector<Key> keys;
  std::vector<Expected> cells;

  [[nodiscard]] bool discrete() const { return static_cast<Index>(keys.size()) <= limit; }

  void add(const Key& key, const Expected& counts) {
    const auto found = std::find(keys.begin(), keys.end(), key);
    if (found != keys.end()) {
      cells[found - keys.begin()] += counts;
    } else if (discrete()) {
      keys.push_back(key);
      cells.push_back(counts);
    }
  }
  Tally& operator+=(const Tally& other) {
    for (std::size_t i = 0; i < other.keys.size(); ++i) add(other.keys[i], other.cells[i]);
    return *this;
  }
  auto fields() { return std::tie(limit, keys, cells); }
};

// The rows at a variable's lowest value, and the others.
struct Floor {
  double value = kInfinity;
  Expected at;
  Expected above;

  void add(double key, const Expected& counts) {
    if (key < value) {
      value = key;
      above += std::exchange(at, {});
    }
    (key == value ? at : above) += counts;
  }
  Floor& operator+=(const Floor& other) {
    add(other.value, other.at);
    above += other.above;
    return *this;
  }
  auto fields() { return std::tie(value, at, above); }
};

// The cells of a test of k columns.
struct CellCounts {
  // One row's values in the tested columns, as the position and value of each that is not zero.
  using Pattern = std::vector<double>;

  std::vector<Tally<double>> by_value;  // of each column, if it has at most two values
  Tally<Pattern> by_level;              // if k > 1 columns have at most k + 1 patterns
  Expected whole_sample;
  std::vector<Expected> not_zero;  // for each column, the rows where it is not zero
  std::vector<Floor> floors;       // of each column, and then of its negative

  CellCounts() = default;
  explicit CellCounts(Index k)
      : by_value(static_cast<std::size_t>(k), {2, {}, {}}),
        by_level{k + 1, {}, {}},
        not_zero(static_cast<std::size_t>(k)),
        floors(static_cast<std::size_t>(2 * k)) {}

  [[nodiscard]] Index tested() const { return static_cast<Index>(by_value.size()); }

  // Whether the tested columns code one factor.
  [[nodiscard]] bool is_factor() const {
    return tested() == 1 ? by_value[0].discrete() : by_level.discrete();
  }

  // Adds `rows` rows from `begin`. The tested columns are the last k of `x`.
  void add_rows(const ColumnReader& x, Index begin, Index rows, const double* events,
                const double* non_events) {
    const Index first = x.size() - tested();
    const auto counts = [&](Index i) { return Expected{events[i], non_events[i]}; };
    Expected all;
    for (Index i = 0; i < rows; ++i) all += counts(i);
    whole_sample += all;
    for (Index j = 0; j < tested(); ++j) {
      Expected exposed;
      Floor lowest = floors[2 * j];
      Floor highest = floors[(2 * j) + 1];
      for (Index i = 0; i < rows; ++i) {
        if (!counts(i).occupied()) continue;
        const double value = x.value(begin + i, first + j);
        exposed += value != 0 ? counts(i) : Expected{};
        lowest.add(value, counts(i));
        highest.add(-value, counts(i));
      }
      not_zero[j] += exposed;
      floors[2 * j] = lowest;
      floors[(2 * j) + 1] = highest;
      for (Index i = 0; i < rows && by_value[j].discrete(); ++i) {
        if (counts(i).occupied()) by_value[j].add(x.value(begin + i, first + j), counts(i));
      }
    }
    Pattern pattern;
    for (Index i = 0; i < rows && tested() > 1 && by_level.discrete(); ++i) {
      pattern.clear();
      for (Index j = 0; j < tested(); ++j) {
        const double value = x.value(begin + i, first + j);
        if (value != 0) pattern.insert(pattern.end(), {static_cast<double>(j), value});
      }
      if (counts(i).occupied()) by_level.add(pattern, counts(i));
    }
  }

  CellCounts& operator+=(const CellCounts& other) {
    for (Index j = 0; j < tested(); ++j) {
      by_value[j] += other.by_value[j];
      not_zero[j] += other.not_zero[j];
    }
    for (std::size_t j = 0; j < floors.size(); ++j) floors[j] += other.floors[j];
    by_level += other.by_level;
    whole_sample += other.whole_sample;
    return *this;
  }
  auto fields() { return std::tie(by_value, by_level, whole_sample, not_zero, floors); }
};

struct Cell {
  enum class Kind { none, value, level, whole_sample, not_value };

  Kind kind = Kind::none;
  Expected expected{kInfinity, kInfinity};
  Index position = 0;  // among the tested columns, for `value` and `not_value`
  double value = 0;
};

// The cell that expects the fewest events or non-events. Of equal ones, the most specific.
inline Cell smallest_cell(const CellCounts& counts) {
  Cell best;
  const auto consider = [&](const Cell& cell) {
    if (cell.expected.occupied() && cell.expected.fewest() < (1 - 1e-9) * best.expected.fewest()) {
      best = cell;
    }
  };
  for (Index j = 0; j < counts.tested(); ++j) {
    const Tally<double>& tally = counts.by_value[j];
    for (std::size_t i = 0; i < tally.keys.size() && tally.discrete(); ++i) {
      consider({Cell::Kind::value, tally.cells[i], j, tally.keys[i]});
    }
  }
  for (const Expected& level : counts.by_level.cells) {
    if (counts.by_level.discrete()) consider({Cell::Kind::level, level});
  }
  consider({Cell::Kind::whole_sample, counts.whole_sample});
  for (Index j = 0; j < counts.tested(); ++j)
    consider({Cell::Kind::not_value, counts.not_zero[j], j});
  // Centring a rare dose, or counting the common allele, moves its usual value from zero to an end.
  for (Index j = 0; j < 2 * counts.tested(); ++j) {
    const Floor& end = counts.floors[j];
    if (end.at.fewest() > end.above.fewest())
      consider({Cell::Kind::not_value, end.above, j / 2, j % 2 == 0 ? end.value : -end.value});
  }
  return best;
}

}  // namespace bartlett::detail
