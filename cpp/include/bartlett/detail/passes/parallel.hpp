// Threads. They are started for each fold and joined before it returns, so a fork finds none.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "bartlett/detail/config.hpp"
#include "bartlett/options.hpp"

namespace bartlett::detail {

int thread_count(const Options& options);

// Calls the user's poll. On one of our own threads, it throws once that has.
void poll(const Options& options);

// How [0, items) is cut into chunks, where one item costs about `cost` multiply-adds. The cuts
// depend on the problem alone. `result_bytes` lets the memory budget cap the threads.
struct Schedule {
  Schedule(Index item_count, double cost, std::size_t result_bytes, const Options& options);

  // Room for two results a thread lets fast threads run ahead of a slow one.
  [[nodiscard]] Index slots() const { return lead * threads; }

  Index items;
  Index step;
  Index chunks = 1;
  Index threads = 1;
  Index lead = 2;
};

// Calls work(begin, end, slot) for each chunk, and merge(slot) strictly in chunk order: that is
// what makes a sum the same for any number of threads. So is an error, since the first chunk's
// wins.
void run_in_order(const Schedule& schedule, const std::function<void(Index, Index, Index)>& work,
                  const std::function<void(Index)>& merge, const Options& options);

// The sum of what work(begin, end, result) adds to `zero`, over [0, items).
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

// For items whose costs are large and unknown. No thread waits for another's.
void parallel_each(Index items, const std::function<void(Index)>& work, const Options& options);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/passes/parallel.ipp"
#endif
