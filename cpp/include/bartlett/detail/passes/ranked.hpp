// The few rows that rank lowest by some key. Equal rows are kept once.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "bartlett/options.hpp"

namespace bartlett::detail {

struct RankedRow {
  double key = 0;
  std::vector<double> values;

  bool operator<(const RankedRow& other) const {
    return std::tie(key, values) < std::tie(other.key, other.values);
  }
  auto fields() { return std::tie(key, values); }
};

// Holds at most `limit` rows. They are sorted, so the order of the data does not matter.
struct LowestRows {
  Index limit = 1;
  std::vector<RankedRow> rows{};

  [[nodiscard]] bool full() const { return static_cast<Index>(rows.size()) >= limit; }
  [[nodiscard]] bool wants(double key) const { return !full() || key <= rows.back().key; }

  void add(const RankedRow& row) {
    const auto place = std::lower_bound(rows.begin(), rows.end(), row);
    if (place != rows.end() && !(row < *place)) return;
    const bool was_full = full();
    rows.insert(place, row);
    if (was_full) rows.pop_back();
  }
  LowestRows& operator+=(const LowestRows& other) {
    for (const RankedRow& row : other.rows) add(row);
    return *this;
  }
  auto fields() { return std::tie(limit, rows); }
};

}  // namespace bartlett::detail
