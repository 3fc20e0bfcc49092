// The constraints a·d ≥ 0 that a direction d violates most. Equal constraints are kept once.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "bartlett/options.hpp"

namespace bartlett::detail {

struct Cut {
  double margin = 0;  // a·d
  std::vector<double> normal;

  bool operator<(const Cut& other) const {
    return std::tie(margin, normal) < std::tie(other.margin, other.normal);
  }
  auto fields() { return std::tie(margin, normal); }
};

struct WorstCuts {
  static constexpr std::size_t kFewest = 300;

  std::vector<Cut> cuts;  // in order, so the result does not depend on the order of the rows

  // Enough to fix a direction in one pass, as a rule, and few enough to send.
  [[nodiscard]] bool full() const {
    return cuts.size() >= kFewest && cuts.size() >= 2 * cuts.front().normal.size();
  }
  [[nodiscard]] bool wants(double margin) const { return !full() || margin <= cuts.back().margin; }

  void add(const Cut& cut) {
    const auto place = std::lower_bound(cuts.begin(), cuts.end(), cut);
    if (place != cuts.end() && !(cut < *place)) return;
    const bool was_full = full();
    cuts.insert(place, cut);
    if (was_full) cuts.pop_back();
  }
  WorstCuts& operator+=(const WorstCuts& other) {
    for (const Cut& cut : other.cuts) add(cut);
    return *this;
  }
  auto fields() { return std::tie(cuts); }
};

}  // namespace bartlett::detail
