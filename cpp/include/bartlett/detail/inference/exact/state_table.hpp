// A hash table from integer vectors to log-weights, for the exact test's partial sums.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "bartlett/detail/numeric/special.hpp"
#include "bartlett/options.hpp"

namespace bartlett::detail {

class StateTable {
 public:
  explicit StateTable(Index width) : width_(width), slots_(64, -1) {}

  [[nodiscard]] Index size() const { return static_cast<Index>(log_weights.size()); }
  [[nodiscard]] const std::int64_t* key(Index i) const { return keys_.data() + (i * width_); }

  // Adds the weight to the state's total, and inserts the state if it is new.
  void add(const std::int64_t* state, double log_weight) {
    std::int32_t& slot = find(state);
    if (slot >= 0) {
      log_weights[slot] = log_add(log_weights[slot], log_weight);
      return;
    }
    slot = static_cast<std::int32_t>(size());
    keys_.insert(keys_.end(), state, state + width_);
    log_weights.push_back(log_weight);
    if (2 * log_weights.size() > slots_.size()) {
      slots_.assign(2 * slots_.size(), -1);
      for (Index i = 0; i < size(); ++i) find(key(i)) = static_cast<std::int32_t>(i);
    }
  }

  // A copy without the states whose weight is zero.
  [[nodiscard]] StateTable compacted() const {
    StateTable live(width_);
    for (Index i = 0; i < size(); ++i) {
      if (log_weights[i] > -kInfinity) live.add(key(i), log_weights[i]);
    }
    return live;
  }

  std::vector<double> log_weights;

 private:
  // Finds the state's slot by linear probing. The slot holds −1 if the state is absent.
  std::int32_t& find(const std::int64_t* state) {
    std::uint64_t hash = 0;
    for (Index j = 0; j < width_; ++j) {
      hash = (hash + static_cast<std::uint64_t>(state[j])) * 0x9e3779b97f4a7c15ULL;
      hash ^= hash >> 32U;
    }
    for (;; ++hash) {
      std::int32_t& slot = slots_[hash & (slots_.size() - 1)];
      if (slot < 0 || std::equal(state, state + width_, key(slot))) return slot;
    }
  }

  Index width_;
  std::vector<std::int64_t> keys_;
  std::vector<std::int32_t> slots_;
};

}  // namespace bartlett::detail
