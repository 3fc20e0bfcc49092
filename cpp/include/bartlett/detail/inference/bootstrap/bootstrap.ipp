#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "bartlett/detail/inference/bootstrap/bootstrap.hpp"

namespace bartlett::detail {

// A tie counts as extreme, and so does a resample that could not be fitted.
inline bool is_extreme(double lr, double observed) {
  return std::isnan(lr) || lr >= observed - (1e-7 * (1 + observed));
}

// Computes the p-value, the empirical Bartlett factor, and each test's rejection rate at 5%.
inline void summarise(BootstrapTest& test) {
  const auto total = static_cast<double>(test.resamples.size());
  double failed = 0;
  double extreme = 0;
  double lr_sum = 0;
  using ByTest = BootstrapTest::ByTest;
  constexpr std::array kTests{&ByTest::wald, &ByTest::score, &ByTest::lr, &ByTest::corrected};
  test.levels = {0, 0, 0, 0};
  for (const BootstrapTest::Resample& resample : test.resamples) {
    const double lr = resample.statistics.lr;
    extreme += is_extreme(lr, test.statistic) ? 1 : 0;
    if (std::isnan(lr)) {
      failed += 1;
      continue;
    }
    lr_sum += lr;
    for (const auto which : kTests) {
      test.levels.*which += chi_square_tail(resample.statistics.*which, resample.df) < 0.05 ? 1 : 0;
    }
  }
  for (const auto which : kTests) test.levels.*which /= total;
  if (!std::isnan(test.statistic)) test.pvalue = (1 + extreme) / (1 + total);
  test.factor = lr_sum / (total - failed) / static_cast<double>(test.df);
  if (failed > 0)
    test.diagnostics.push_back(diagnostic(Cause::resamples_lost, {}, {{"resamples", failed}}));
}

BARTLETT_FUNCTION BootstrapTest bootstrap_test(const Fitted& fitted, const Columns& tested,
                                               Index resamples, std::uint64_t seed,
                                               const std::function<void(Index)>& advance) {
  all_zero(tested).check(fitted.model().width);
  fitted.problem.require(Method::bootstrap_test);
  if (resamples < 1 || resamples > kMaxResamples) {
    throw std::invalid_argument(
        message("there must be from 1 to ", kMaxResamples, " resamples, not ", resamples));
  }
  const Hypothesis hypothesis(fitted, all_zero(tested));
  if (hypothesis.df() == 0) {
    throw std::invalid_argument(
        "the test has no degrees of freedom: its columns are aliased, or the others separate the "
        "data");
  }
  const FitPoint null = hypothesis.null_fit();
  BootstrapTest out;
  out.df = hypothesis.df();
  out.statistic = hypothesis.compare(null, Statistics::lr).lr;
  if (std::isnan(out.statistic))
    out.diagnostics.push_back(diagnostic(Cause::null_fits_better, tested));
  const Resampler resampler(hypothesis, null, seed, simulation_of(hypothesis, null));
  Index batch = advance ? 256 : resamples;
  for (Index done = 0; done < resamples;) {
    const Index size = std::min(batch, resamples - done);
    const auto began = std::chrono::steady_clock::now();
    resampler.extend(out.resamples, size, Statistics::factor);
    done += size;
    if (std::chrono::steady_clock::now() - began < std::chrono::milliseconds(100)) batch *= 4;
    if (advance) advance(size);
  }
  summarise(out);
  return out;
}

BARTLETT_FUNCTION SequentialBootstrap::SequentialBootstrap(Resampler resampler, double observed,
                                                           Index max_extremes, Index max_resamples)
    : resampler_(std::move(resampler)), max_extremes_(max_extremes), max_resamples_(max_resamples) {
  for (; resamples < max_resamples && extremes < max_extremes; ++resamples) {
    if (resamples == static_cast<Index>(done_.size())) {
      // Draw about as many as are still needed. The batch size does not affect the result.
      const Index needed = (max_extremes - extremes) * (resamples + 1) / (extremes + 1);
      resampler_.extend(done_,
                        std::min({needed, resamples + max_extremes, max_resamples - resamples}),
                        Statistics::lr);
    }
    const double lr = done_[resamples].statistics.lr;
    extremes += is_extreme(lr, observed) ? 1 : 0;
    failed += std::isnan(lr) ? 1 : 0;
  }
  const double unstopped = extremes < max_extremes ? 1 : 0;  // the data then count as one more
  pvalue =
      (static_cast<double>(extremes) + unstopped) / (static_cast<double>(resamples) + unstopped);
}

// The p-value exceeds α exactly when at least `rank` of the first `size` resamples are extreme.
BARTLETT_FUNCTION double SequentialBootstrap::critical_value(double level) {
  const double alpha = (1 - level) * (1 + 1e-12);
  const double last_stop = std::ceil(static_cast<double>(max_extremes_) / alpha) - 1;
  const Index size = std::min(max_resamples_, static_cast<Index>(last_stop));
  const Index rank =
      std::min(max_extremes_, static_cast<Index>(alpha * static_cast<double>(size + 1)));
  if (rank == 0) return kInfinity;
  if (const Index more = size - static_cast<Index>(done_.size()); more > 0)
    resampler_.extend(done_, more, Statistics::lr);
  std::vector<double> values;
  for (Index b = 0; b < size; ++b) {
    const double lr = done_[b].statistics.lr;
    values.push_back(std::isnan(lr) ? kInfinity : lr);
  }
  std::nth_element(values.begin(), values.end() - rank, values.end());
  return *(values.end() - rank);
}

}  // namespace bartlett::detail
