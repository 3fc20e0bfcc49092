// Expected counts in the cells that a test compares, for the diagnosis of sparse data.
#pragma once

#include <algorithm>
#include <tuple>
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

// The cells of a test of k columns.
struct CellCounts {
  // One row's values in the tested columns, as the position and value of each that is not zero.
  using Pattern = std::vector<double>;

  std::vector<Tally<double>> by_value;  // of each column, if it has at most two values
  Tally<Pattern> by_level;              // if k > 1 columns have at most k + 1 patterns
  Expected whole_sample;
  std::vector<Expected> not_zero;  // for each column, the rows where it is not zero

  CellCounts() = default;
  explicit CellCounts(Index k)
      : by_value(static_cast<std::size_t>(k), {2, {}, {}}),
        by_level{k + 1, {}, {}},
        not_zero(static_cast<std::size_t>(k)) {}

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
      for (Index i = 0; i < rows; ++i) {
        exposed += x.value(begin + i, first + j) != 0 ? counts(i) : Expected{};
      }
      not_zero[j] += exposed;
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
    by_level += other.by_level;
    whole_sample += other.whole_sample;
    return *this;
  }
  auto fields() { return std::tie(by_value, by_level, whole_sample, not_zero); }
};

struct Cell {
  enum class Kind { none, value, level, whole_sample, not_zero };

  Kind kind = Kind::none;
  Expected expected{kInfinity, kInfinity};
  Index position = 0;  // among the tested columns, for `value` and `not_zero`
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
    consider({Cell::Kind::not_zero, counts.not_zero[j], j});
  return best;
}

}  // namespace bartlett::detail
