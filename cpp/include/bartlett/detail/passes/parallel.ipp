#pragma once

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <system_error>
#include <thread>
#include <utility>

#include "bartlett/detail/passes/parallel.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace bartlett::detail {

BARTLETT_FUNCTION int thread_count(const Options& options) {
  if (options.threads > 0) return options.threads;
  long cores = std::thread::hardware_concurrency();
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) cores = CPU_COUNT(&allowed);
#endif
  if (const char* text = std::getenv("OMP_NUM_THREADS")) {
    const long limit = std::strtol(text, nullptr, 10);
    if (limit > 0) cores = std::min(cores, limit);
  }
  return static_cast<int>(std::max(cores, 1L));
}

// What a thread knows of the outermost parallel call in which it takes part.
struct ThreadState {
  bool is_worker = false;                    // it is not the calling thread
  std::atomic<bool>* interrupted = nullptr;  // the user's poll has thrown
};

inline ThreadState& thread_state() {
  static thread_local ThreadState own;
  return own;
}

BARTLETT_FUNCTION void poll(const Options& options) {
  ThreadState& own = thread_state();
  if (own.is_worker && *own.interrupted) throw std::runtime_error("interrupted");
  if (own.is_worker || !options.poll) return;
  const ThreadState outer = std::exchange(own, {});  // the poll may start a fold of its own
  try {
    options.poll();
  } catch (...) {
    own = outer;
    if (own.interrupted != nullptr) *own.interrupted = true;
    throw;
  }
  own = outer;
}

BARTLETT_FUNCTION Schedule::Schedule(Index item_count, double cost, std::size_t result_bytes,
                                     const Options& options)
    : items(item_count), step(item_count) {
  constexpr double kMinChunkCost = 1e6;
  constexpr double kMaxChunkCost = 5e8;  // so that Ctrl-C is noticed promptly
  const double total = cost * static_cast<double>(items);
  if (total < 4 * kMinChunkCost) return;
  const double min_cost_to_merge = 128 * static_cast<double>(result_bytes);
  const double chunk_cost =
      std::min(std::max({total / 64, kMinChunkCost, min_cost_to_merge}), kMaxChunkCost);
  step = static_cast<Index>(std::max(1.0, chunk_cost / std::max(cost, 1.0)));
  chunks = (items + step - 1) / step;
  const auto affordable = static_cast<Index>(options.memory_budget / ((2 * result_bytes) + 1));
  threads = std::min({Index{thread_count(options)}, chunks, std::max<Index>(affordable - 1, 2)});
}

// Hands out chunks in order, and merges each as soon as those before it are merged.
class ChunkQueue {
 public:
  ChunkQueue(const Schedule& schedule, const std::function<void(Index, Index, Index)>& work,
             const std::function<void(Index)>& merge)
      : schedule_(schedule),
        work_(&work),
        merge_(&merge),
        ready_(static_cast<std::size_t>(schedule.slots())) {}

  // Works on chunks until none is left. The calling thread then waits for the last merge.
  void drain(const Options& options) noexcept {
    Index chunk = 0;
    try {
      while ((chunk = claim(options)) < schedule_.chunks) {
        const Index begin = chunk * schedule_.step;
        (*work_)(begin, std::min(schedule_.items, begin + schedule_.step), slot(chunk));
        finish(chunk);
        poll(options);
      }
      std::unique_lock<std::mutex> lock(mutex_);
      wait(lock, options,
           [this] { return thread_state().is_worker || error_ || merged_ == schedule_.chunks; });
    } catch (...) {
      if (!thread_state().is_worker && *thread_state().interrupted) chunk = -1;
      // Every earlier chunk has been claimed, and will run to its end or to its own error.
      const std::scoped_lock lock(mutex_);
      if (!error_ || chunk < failed_chunk_) {
        error_ = std::current_exception();
        failed_chunk_ = chunk;
      }
      changed_.notify_all();
    }
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  [[nodiscard]] Index slot(Index chunk) const { return chunk % schedule_.slots(); }

  // Polls while it waits, so that a long chunk on another thread does not delay Ctrl-C.
  void wait(std::unique_lock<std::mutex>& lock, const Options& options,
            const std::function<bool()>& ready) {
    while (!changed_.wait_for(lock, std::chrono::milliseconds(50), ready)) {
      lock.unlock();
      poll(options);
      lock.lock();
    }
  }

  // Returns the next chunk once a slot is free, or the number of chunks if the work is over.
  Index claim(const Options& options) {
    std::unique_lock<std::mutex> lock(mutex_);
    const auto over = [this] { return error_ || claimed_ == schedule_.chunks; };
    wait(lock, options, [&] { return over() || claimed_ - merged_ < schedule_.slots(); });
    return over() ? schedule_.chunks : claimed_++;
  }

  void finish(Index chunk) {
    const std::scoped_lock lock(mutex_);
    ready_[slot(chunk)] = true;
    for (; ready_[slot(merged_)]; ++merged_) {
      (*merge_)(slot(merged_));
      ready_[slot(merged_)] = false;
    }
    changed_.notify_all();
  }

  Schedule schedule_;
  const std::function<void(Index, Index, Index)>* work_;
  const std::function<void(Index)>* merge_;
  Index claimed_ = 0;
  Index merged_ = 0;
  std::vector<bool> ready_;
  std::exception_ptr error_;
  Index failed_chunk_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
};

BARTLETT_FUNCTION void run_in_order(const Schedule& schedule,
                                    const std::function<void(Index, Index, Index)>& work,
                                    const std::function<void(Index)>& merge,
                                    const Options& options) {
  ChunkQueue queue(schedule, work, merge);
  std::atomic<bool> own_flag{false};
  const ThreadState outer = thread_state();
  std::atomic<bool>* interrupted = outer.interrupted != nullptr ? outer.interrupted : &own_flag;
  std::fenv_t rounding;  // on Windows a new thread does not inherit it
  std::fegetenv(&rounding);
  std::vector<std::thread> workers;
  workers.reserve(static_cast<std::size_t>(schedule.threads));
  for (Index i = 1; i < schedule.threads; ++i) {
    try {
      workers.emplace_back([&] {
        std::fesetenv(&rounding);
        thread_state() = {true, interrupted};
        queue.drain(options);
      });
    } catch (const std::system_error&) {
      break;  // the threads that did start give the same answer
    }
  }
  thread_state().interrupted = interrupted;
  queue.drain(options);
  thread_state() = outer;
  for (std::thread& worker : workers) worker.join();
  queue.rethrow();
}

BARTLETT_FUNCTION void parallel_each(Index items, const std::function<void(Index)>& work,
                                     const Options& options) {
  if (items == 0) return;
  Schedule schedule(items, 0, 0, options);
  schedule.step = 1;
  schedule.chunks = schedule.slots_per_thread = items;
  schedule.threads = std::min<Index>(thread_count(options), items);
  run_in_order(
      schedule, [&](Index item, Index /*end*/, Index /*slot*/) { work(item); },
      [](Index /*slot*/) {}, options);
}

}  // namespace bartlett::detail
