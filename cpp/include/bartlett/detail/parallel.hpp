// Threads. They are started for each fold and joined before it returns, so a fork finds none.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "bartlett/options.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace bartlett::detail {

inline int default_threads() {
  long count = std::thread::hardware_concurrency();
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) count = CPU_COUNT(&allowed);
#endif
  if (const char* text = std::getenv("OMP_NUM_THREADS")) {
    const long limit = std::strtol(text, nullptr, 10);
    if (limit > 0) count = std::min(count, limit);
  }
  return static_cast<int>(std::max(count, 1L));
}

inline int thread_count(const Options& options) {
  return options.threads > 0 ? options.threads : default_threads();
}

// Hands out chunks, and merges their results strictly in chunk order: that is what makes a sum the
// same for any number of threads. A ring of results lets fast threads run ahead of a slow one.
template <class Result>
class OrderedFold {
 public:
  OrderedFold(Index chunks, Index threads, const Result& zero)
      : chunks_(chunks), zero_(zero), total_(zero), ring_(2 * threads), ready_(2 * threads) {}

  template <class Work>
  void drain(const Work& work, const std::function<void()>& poll) noexcept {
    try {
      for (Index chunk = claim(); chunk < chunks_; chunk = claim()) {
        Result& result = ring_[slot(chunk)];
        result = zero_;
        work(chunk, result);
        finish(chunk);
        if (poll) poll();
      }
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!error_) error_ = std::current_exception();
      changed_.notify_all();
    }
  }

  Result take() {
    if (error_) std::rethrow_exception(error_);
    return std::move(total_);
  }

 private:
  [[nodiscard]] std::size_t slot(Index chunk) const {
    return static_cast<std::size_t>(chunk) % ring_.size();
  }

  Index claim() {
    std::unique_lock<std::mutex> lock(mutex_);
    changed_.wait(lock, [this] {
      return error_ || claimed_ == chunks_ || claimed_ - merged_ < static_cast<Index>(ring_.size());
    });
    return error_ || claimed_ == chunks_ ? chunks_ : claimed_++;
  }

  void finish(Index chunk) {
    const std::scoped_lock lock(mutex_);
    ready_[slot(chunk)] = true;
    for (; ready_[slot(merged_)]; ++merged_) {
      total_ += ring_[slot(merged_)];
      ready_[slot(merged_)] = false;
    }
    changed_.notify_all();
  }

  Index chunks_;
  Index claimed_ = 0;
  Index merged_ = 0;
  const Result& zero_;
  Result total_;
  std::vector<Result> ring_;
  std::vector<bool> ready_;
  std::exception_ptr error_;
  std::mutex mutex_;
  std::condition_variable changed_;
};

// Calls work(begin, end, result) over [0, items), where one item costs about `cost` multiply-adds.
// The cuts depend on the problem alone. `result_bytes` lets the memory budget cap the threads.
template <class Result, class Work>
Result parallel_fold(Index items, double cost, Result zero, const Work& work,
                     const Options& options, std::size_t result_bytes = 0) {
  constexpr double kWorthAThread = 1e6;
  constexpr double kLongestChunk = 5e8;  // keeps Ctrl-C prompt
  const double total = cost * static_cast<double>(items);
  const double worth_a_merge = 128 * static_cast<double>(result_bytes);
  const double chunk_cost =
      std::min(std::max({total / 64, kWorthAThread, worth_a_merge}), kLongestChunk);
  const auto step = static_cast<Index>(std::max(1.0, chunk_cost / std::max(cost, 1.0)));
  if (total < 4 * kWorthAThread || items <= step) {
    work(0, items, zero);
    if (options.poll) options.poll();
    return zero;
  }
  const Index chunks = (items + step - 1) / step;
  const auto affordable = static_cast<Index>(options.memory_budget / ((2 * result_bytes) + 1));
  const Index threads =
      std::min({Index{thread_count(options)}, chunks, std::max<Index>(affordable - 1, 2)});
  const auto run = [&](Index chunk, Result& result) {
    work(chunk * step, std::min(items, (chunk + 1) * step), result);
  };
  OrderedFold<Result> fold(chunks, threads, zero);
  std::vector<std::thread> helpers;
  helpers.reserve(static_cast<std::size_t>(threads));
  for (Index i = 1; i < threads; ++i) {
    try {
      helpers.emplace_back([&] { fold.drain(run, {}); });
    } catch (const std::system_error&) {
      break;  // the threads that did start give the same answer
    }
  }
  fold.drain(run, options.poll);
  for (std::thread& helper : helpers) helper.join();
  return fold.take();
}

}  // namespace bartlett::detail
