// Parallel loops and sums. A fold is a sum over chunks of items, added in chunk order, so that its
// result does not depend on the number of threads. Threads are started for each call and joined
// before it returns, which makes it safe to fork between calls.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "bartlett/detail/config.hpp"
#include "bartlett/options.hpp"

namespace bartlett::detail {

// The number of threads in the options or, by default, the cores that this process may use.
int thread_count(const Options& options);

// Calls the user's interruption check. On a worker thread, it throws if that check has thrown.
void poll(const Options& options);

// Cuts [0, items) into chunks, where one item costs about `cost` multiply-adds. The cuts do not
// depend on the number of threads, which is capped so that their results fit the memory budget.
struct Schedule {
  Schedule(Index item_count, double cost, std::size_t result_bytes, const Options& options);

  // The number of unmerged results that can be held. Spare ones let fast threads run ahead.
  [[nodiscard]] Index slots() const { return slots_per_thread * threads; }

  Index items;
  Index step;  // items in a chunk
  Index chunks = 1;
  Index threads = 1;
  Index slots_per_thread = 2;
};

// Calls work(begin, end, slot) for each chunk, and then merge(slot) strictly in chunk order. If
// several chunks throw, the error of the first is rethrown.
void run_in_order(const Schedule& schedule, const std::function<void(Index, Index, Index)>& work,
                  const std::function<void(Index)>& merge, const Options& options);

// Returns the sum over all chunks of what work(begin, end, result) adds to a copy of `zero`.
template <class Result, class Work>
Result parallel_fold(Index items, double cost, Result zero, const Work& work,
                     const Options& options, std::size_t result_bytes = 0) {
  const Schedule schedule(items, cost, result_bytes, options);
  if (schedule.chunks == 1) {
    work(0, items, zero);
    poll(options);
    return zero;
  }
  Result total = zero;
  std::vector<Result> slots(static_cast<std::size_t>(schedule.slots()));
  run_in_order(
      schedule, [&](Index begin, Index end, Index slot) { work(begin, end, slots[slot] = zero); },
      [&](Index slot) { total += slots[slot]; }, options);
  return total;
}

inline void parallel_for(Index items, double cost, const std::function<void(Index, Index)>& work,
                         const Options& options) {
  parallel_fold(
      items, cost, 0, [&](Index begin, Index end, int& /*unused*/) { work(begin, end); }, options);
}

// Calls work(item) for items whose costs are large and unknown. No thread waits for a slower one.
void parallel_each(Index items, const std::function<void(Index)>& work, const Options& options);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/passes/parallel.ipp"
#endif
