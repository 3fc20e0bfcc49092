// Everything that starts threads, or is called from several. This also runs under ThreadSanitizer.
#include <atomic>
#include <chrono>
#include <thread>

#include "bartlett/bartlett.hpp"
#include "bartlett/detail/passes/parallel.hpp"
#include "check.hpp"

namespace {

using namespace bartlett;

// Counts its polls, by whether they come from the thread that made it.
struct Watched {
  explicit Watched(int threads) {
    options.threads = threads;
    options.poll = [this, caller = std::this_thread::get_id()] {
      ++(std::this_thread::get_id() == caller ? own : foreign);
    };
  }

  Options options;
  std::atomic<int> own{0};
  std::atomic<int> foreign{0};
};

Eigen::VectorXd coin_flips(Index n) { return (normal_matrix(n, 1).array() > 0.5).cast<double>(); }

void test_folds() {
  const Eigen::MatrixXd x = normal_matrix(20'000, 9);
  const Eigen::VectorXd y = coin_flips(x.rows());
  std::vector<Index> strata(3000);
  for (Index i = 0; i < 3000; ++i) strata[i] = i / 75;
  const auto results = [&](int threads) {
    Watched watched(threads);
    const FittedModel small({x.topLeftCorner(12, 3), y.head(12)}, Family(), watched.options);
    std::vector<double> found{
        FittedModel({x, y}, Family(), watched.options).lr_test({1}).corrected.statistic,
        FittedModel::matched({x.topLeftCorner(3000, 3), y.head(3000)}, strata, watched.options)
            .lr_test({1})
            .factor,
        small.bootstrap_test({1}, 150).factor};
    watched.options.tuning.path = detail::CubicPath::pairs;
    found.push_back(epsilon(x.topRows(1100), y.head(1100), Family(), {}, watched.options));
    check(watched.own > 0 && watched.foreign == 0, "only the caller polls");
    return found;
  };
  check(results(1) == results(3), "the thread count changes no digit");
}

void test_one_model_on_several_threads() {
  const Eigen::MatrixXd x = normal_matrix(300, 4);
  const FittedModel model({x, coin_flips(300)});
  double elsewhere = 0;
  std::thread other([&] { elsewhere = model.interval(1).upper; });
  const double here = model.interval(1).upper;
  other.join();
  check(here == elsewhere, "two threads share a model");
}

void test_fresh_sums_do_not_poll() {
  const Eigen::MatrixXd x = normal_matrix(100, 3);
  Watched watched(1);
  const auto feed = [&](BlockSums& sums) {
    BlockSums share = sums.fresh();
    std::thread other([&] { share.add(x.topRows(50), x.col(0).head(50)); });
    sums.add(x.bottomRows(50), x.col(0).tail(50));
    other.join();
    sums += share;
  };
  check_close(epsilon_from_blocks(3, feed, Family(), watched.options), epsilon(x, x.col(0)), 1e-11,
              "blocks from two threads");
  check(watched.own > 0 && watched.foreign == 0, "fresh sums on another thread do not poll");
}

// The first chunk is the last to fail.
void test_the_first_error_wins() {
  const Watched watched(4);
  const auto work = [](Index begin, Index /*end*/) {
    if (begin == 0) std::this_thread::sleep_for(std::chrono::milliseconds(100));
    throw DataError("bad", begin);
  };
  check_refused([&] { detail::parallel_for(8, 1e9, work, watched.options); }, "(row 0)");
}

void test_a_poll_may_call_the_core() {
  const Eigen::MatrixXd x = normal_matrix(800, 3);
  const Data data(x, coin_flips(800));
  std::vector<Index> strata(800);
  for (Index i = 0; i < 800; ++i) strata[i] = i % 200 < 100 ? i / 2 : -1 - (i / 200);
  const Eigen::MatrixXd wide = normal_matrix(20, 9);
  Options options;
  options.poll = [&] { epsilon(wide, wide.col(0)); };
  check(FittedModel::matched(data, strata, options).lr_test({0}).factor ==
            FittedModel::matched(data, strata).lr_test({0}).factor,
        "a fold inside a fold");
}

void test_an_interrupt_reaches_a_long_job_on_another_thread() {
  Options options;
  options.threads = 2;
  std::atomic<bool> started{false};
  options.poll = [&] {
    if (started) throw std::invalid_argument("the poll's own error");
  };
  const std::thread::id caller = std::this_thread::get_id();
  const auto work = [&](Index /*item*/) {
    while (std::this_thread::get_id() == caller && !started) std::this_thread::yield();
    if (std::this_thread::get_id() == caller) return;
    started = true;
    while (true) detail::poll(options);
  };
  check_refused([&] { detail::parallel_each(2, work, options); }, "the poll's own error");
}

void test_threads() {
  test_an_interrupt_reaches_a_long_job_on_another_thread();
  test_folds();
  test_one_model_on_several_threads();
  test_fresh_sums_do_not_poll();
  test_the_first_error_wins();
  test_a_poll_may_call_the_core();
}

const Suite kThreads("threads", test_threads);

}  // namespace
