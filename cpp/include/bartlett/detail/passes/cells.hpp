// Expected counts in the cells that a test compares, for the diagnosis of sparse data.
#pragma once

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

#include "bartlett/detail/columns/reader.hpp"

namespace bartlett::detail {

// Expected counts under the null. Without a number of trials, `non_events` is infinite.
struct Expected {
  double events = 0;
  double non_events = 0;

  [[nodiscard]] double fewest() const { return std::min(events, non_events); }
  [[nodiscard]] double variance() const { return 1 / ((1 / events) + (1 / non_events)); }
  // False for a cell whose rows all have weight zero.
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

// Expected counts by value. Counting stops at a third value, and `discrete` is then false.
struct ValueCells {
  std::vector<double> keys;
  std::vector<Expected> cells;

  [[nodiscard]] bool discrete() const { return keys.size() <= 2; }

  void add(double key, const Expected& counts) {
    if (!discrete()) return;
    if (const auto found = std::find(keys.begin(), keys.end(), key); found != keys.end()) {
      cells[found - keys.begin()] += counts;
    } else {
      keys.push_back(key);
      cells.push_back(counts);
    }
  }
  ValueCells& operator+=(const ValueCells& other) {
    for (std::size_t i = 0; i < other.keys.size(); ++i) add(other.keys[i], other.cells[i]);
    return *this;
  }
  auto fields() { return std::tie(keys, cells); }
};

// Expected counts at a variable's minimum, and above it.
struct MinimumCells {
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
  MinimumCells& operator+=(const MinimumCells& other) {
    add(other.value, other.at);
    above += other.above;
    return *this;
  }
  auto fields() { return std::tie(value, at, above); }
};

// The cells of one column.
struct ColumnCells {
  double rows = 0;
  Expected total;
  ValueCells by_value;
  MinimumCells lowest;
  MinimumCells highest;  // the minimum of the negated column

  void add(double value, const Expected& counts) {
    rows += 1;
    total += counts;
    by_value.add(value, counts);
    lowest.add(value, counts);
    highest.add(-value, counts);
  }
  ColumnCells& operator+=(const ColumnCells& other) {
    rows += other.rows;
    total += other.total;
    by_value += other.by_value;
    lowest += other.lowest;
    highest += other.highest;
    return *this;
  }
  auto fields() { return std::tie(rows, total, by_value, lowest, highest); }
};

// The cells of a test of k columns. Only the entries that are not zero are visited.
struct CellCounts {
  // One row's values in the tested columns, as the position and value of each that is not zero.
  using Pattern = std::vector<double>;

  std::vector<ColumnCells> not_zero;
  std::map<Pattern, Expected> by_level;  // if k > 1, until there are more than k + 1 patterns
  double rows = 0;
  Expected whole_sample;

  CellCounts() = default;
  explicit CellCounts(Index k) : not_zero(static_cast<std::size_t>(k)) {}

  [[nodiscard]] Index tested() const { return static_cast<Index>(not_zero.size()); }
  [[nodiscard]] bool has_levels() const {
    return static_cast<Index>(by_level.size()) <= tested() + 1;
  }

  // The cells of column j, including the rows where it is zero.
  [[nodiscard]] ColumnCells column(Index j) const {
    const auto rest = [](double all, double part) {
      return all < kInfinity ? std::max(all - part, 1e-16 * all) : all;
    };
    ColumnCells cells = not_zero[j];
    if (cells.rows < rows) {
      cells.add(0, {rest(whole_sample.events, cells.total.events),
                    rest(whole_sample.non_events, cells.total.non_events)});
    }
    return cells;
  }

  // Adds `size` rows from `begin`. `x` reads the tested columns.
  void add_rows(const ColumnReader& x, Index begin, Index size, const double* events,
                const double* non_events) {
    const auto counts = [&](Index i) { return Expected{events[i - begin], non_events[i - begin]}; };
    Expected all;
    Index occupied = 0;
    for (Index i = begin; i < begin + size; ++i) {
      all += counts(i);
      occupied += counts(i).occupied() ? 1 : 0;
    }
    whole_sample += all;
    rows += static_cast<double>(occupied);
    x.for_entries(begin, begin + size, [&](Index i, Index j, double value) {
      if (counts(i).occupied()) not_zero[j].add(value, counts(i));
    });
    Pattern pattern;
    for (Index i = begin; i < begin + size && tested() > 1 && has_levels(); ++i) {
      pattern.clear();
      x.for_entries(i, i + 1, [&](Index /*row*/, Index j, double value) {
        pattern.insert(pattern.end(), {static_cast<double>(j), value});
      });
      if (counts(i).occupied()) by_level[pattern] += counts(i);
    }
  }

  CellCounts& operator+=(const CellCounts& other) {
    for (Index j = 0; j < tested(); ++j) not_zero[j] += other.not_zero[j];
    for (const auto& [pattern, counts] : other.by_level) {
      if (has_levels()) by_level[pattern] += counts;
    }
    rows += other.rows;
    whole_sample += other.whole_sample;
    return *this;
  }
  auto fields() { return std::tie(not_zero, by_level, rows, whole_sample); }
};

// A set of rows: those with one value of a column, one level of a factor, the whole sample, or
// those without one value of a column.
struct Cell {
  enum class Kind { none, value, level, whole_sample, not_value };

  Kind kind = Kind::none;
  Expected expected{kInfinity, kInfinity};
  Index position = 0;  // among the tested columns, for `value` and `not_value`
  double value = 0;
};

// The cell that expects the fewest events or non-events. A tie goes to the most specific cell.
inline Cell smallest_cell(const CellCounts& counts) {
  Cell best;
  const auto consider = [&](const Cell& cell) {
    if (cell.expected.occupied() && cell.expected.fewest() < (1 - 1e-9) * best.expected.fewest()) {
      best = cell;
    }
  };
  std::vector<ColumnCells> columns;
  for (Index j = 0; j < counts.tested(); ++j) {
    const ValueCells& tally = columns.emplace_back(counts.column(j)).by_value;
    for (std::size_t i = 0; i < tally.keys.size() && tally.discrete(); ++i) {
      consider({Cell::Kind::value, tally.cells[i], j, tally.keys[i]});
    }
  }
  for (const auto& [pattern, level] : counts.by_level) {
    if (counts.has_levels()) consider({Cell::Kind::level, level});
  }
  consider({Cell::Kind::whole_sample, counts.whole_sample});
  for (Index j = 0; j < counts.tested(); ++j)
    consider({Cell::Kind::not_value, counts.not_zero[j].total, j});
  // The usual value of a rare exposure may be its minimum or maximum instead of zero, as when a
  // dose is centred or the common allele is counted.
  for (Index j = 0; j < counts.tested(); ++j) {
    for (const double sign : {1.0, -1.0}) {
      const MinimumCells& end = sign > 0 ? columns[j].lowest : columns[j].highest;
      if (end.at.fewest() > end.above.fewest())
        consider({Cell::Kind::not_value, end.above, j, sign * end.value});
    }
  }
  return best;
}

}  // namespace bartlett::detail
