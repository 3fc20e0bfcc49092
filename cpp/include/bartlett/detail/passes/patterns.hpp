// Totals for each distinct row of covariates. They are kept in lexicographic order, so that the
// order of the data does not matter.
#pragma once

#include <limits>
#include <map>
#include <tuple>
#include <vector>

#include "bartlett/options.hpp"

namespace bartlett::detail {

struct CovariatePatterns {
  using Key = std::vector<double>;
  struct Totals {
    double events = 0;
    double units = 0;     // the total prior weight
    Index first_row = 0;  // within its own piece of the data

    auto fields() { return std::tie(events, units, first_row); }
  };

  Index limit = std::numeric_limits<Index>::max();
  bool overflowed = false;  // there were more than `limit` patterns, so none is kept
  std::map<Key, Totals> patterns{};

  [[nodiscard]] Index size() const { return static_cast<Index>(patterns.size()); }

  void add(const Key& key, const Totals& totals) {
    if (overflowed) return;
    if (const auto [place, is_new] = patterns.try_emplace(key, totals); !is_new) {
      place->second.events += totals.events;
      place->second.units += totals.units;
    }
    if (size() > limit) overflow();
  }

  CovariatePatterns& operator+=(const CovariatePatterns& other) {
    if (other.overflowed) overflow();
    for (const auto& [key, totals] : other.patterns) add(key, totals);
    return *this;
  }
  auto fields() { return std::tie(limit, overflowed, patterns); }

 private:
  void overflow() {
    overflowed = true;
    patterns.clear();
  }
};

}  // namespace bartlett::detail
