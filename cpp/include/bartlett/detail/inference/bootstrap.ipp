#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/fold/parallel.hpp"
#include "bartlett/detail/inference/bootstrap.hpp"
#include "bartlett/detail/optimise/dispersion.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Resampler::Resampler(const Hypothesis& hypothesis, FitPoint null,
                                       std::uint64_t seed)
    : null_(std::move(null)),
      columns_(null_.columns()),
      tested_{hypothesis.tested, hypothesis.values},
      dispersion_(1 / precision(hypothesis.problem, null_)),
      seed_(seed) {
  const ResidentModel* rows = hypothesis.problem.model->resident();
  if (rows == nullptr) throw std::invalid_argument("bootstrap_test needs all rows in memory");
  units_ = rows->with(rows->units(), rows->setting);
  predictions_ = units_->predictions(null_.view());
  std::sort(columns_.begin(), columns_.end());
}

BARTLETT_FUNCTION void Resampler::draw(Index resample, double* y) const {
  Random random(seed_, static_cast<std::uint64_t>(resample));
  units_->draw(predictions_, dispersion_, random, y);
}

// A constant response, which a fit would refuse, is here just one more kind of separation.
BARTLETT_FUNCTION BootstrapTest::Resample Resampler::test(const ModelPointer& resampled) const {
  const Problem problem{resampled, resampled->fold(SurveyRequest{})};
  const auto compare = [&](const SolvedModel& solved) {
    const Hypothesis hypothesis(solved, tested_);
    BootstrapTest::Resample out{hypothesis.df(), {kNaN, kNaN, 0, kNaN}, hypothesis.separated};
    if (out.df == 0) return out;
    const Comparison result = hypothesis.compare(hypothesis.null_fit(), Wanted::factor);
    out.statistics = {result.wald, result.score, result.lr, result.corrected()};
    return out;
  };
  // The second attempt takes the very steps of a direct fit, so that none which it handles is lost.
  for (const bool warm : {true, false}) {
    try {
      const auto out =
          compare(warm ? solve_from(problem, columns_, null_) : solve(problem, columns_));
      if (!std::isnan(out.statistics.lr)) return out;
    } catch (const ConvergenceError&) {
      continue;
    } catch (const std::invalid_argument&) {  // such as a negative mean under a log link
      continue;
    }
  }
  return {};
}

BARTLETT_FUNCTION void Resampler::run(Index begin, Index end, BootstrapTest::Resample* out) const {
  const Index n = predictions_.size();
  const auto work = [&](Index first, Index last) {
    std::vector<double> y(static_cast<std::size_t>(n));
    Data rows = units_->data;
    for (Index i = 0; i < n; ++i) y[i] = rows.y[i];
    rows.y = y;
    Setting serial = units_->setting;
    serial.options.threads = 1;
    const ModelPointer resampled = units_->with(rows, serial);
    for (Index b = begin + first; b < begin + last; ++b) {
      draw(b, y.data());
      out[b] = test(resampled);
    }
  };
  const double cost = 12 * static_cast<double>((n + 100) * (triangle(null_.size()) + 200));
  parallel_for(end - begin, cost, work, units_->setting.options);
}

inline void summarise(BootstrapTest& test) {
  const auto total = static_cast<double>(test.resamples.size());
  double lost = 0;
  double extreme = 0;
  double lr_sum = 0;
  using ByTest = BootstrapTest::ByTest;
  constexpr std::array kTests{&ByTest::wald, &ByTest::score, &ByTest::lr, &ByTest::corrected};
  test.levels = {0, 0, 0, 0};
  for (const BootstrapTest::Resample& resample : test.resamples) {
    const double lr = resample.statistics.lr;
    if (std::isnan(lr)) {
      lost += 1;
      continue;
    }
    lr_sum += lr;
    extreme += lr >= test.statistic - (1e-7 * (1 + test.statistic)) ? 1 : 0;  // ties count
    for (const auto which : kTests) {
      test.levels.*which += chi_square_tail(resample.statistics.*which, resample.df) < 0.05 ? 1 : 0;
    }
  }
  for (const auto which : kTests) test.levels.*which /= total;
  if (!std::isnan(test.statistic)) test.pvalue = (1 + extreme + lost) / (1 + total);
  test.factor = lr_sum / (total - lost) / static_cast<double>(test.df);
  if (lost > 0)
    test.diagnostics.push_back(diagnostic(Cause::resamples_lost, {}, {{"resamples", lost}}));
}

BARTLETT_FUNCTION BootstrapTest bootstrap_test(const Fitted& fitted, const Columns& tested,
                                               Index resamples, std::uint64_t seed,
                                               const std::function<void(Index)>& advance) {
  check_tested(fitted.model(), tested);
  if (fitted.solved.problem.firth || fitted.quasi())
    throw std::invalid_argument("bootstrap_test needs a maximum likelihood fit");
  if (resamples < 1 || resamples > kMostResamples) {
    throw std::invalid_argument(
        message("there must be from 1 to ", kMostResamples, " resamples, not ", resamples));
  }
  const Hypothesis hypothesis(fitted.solved, all_zero(tested));
  if (hypothesis.df() == 0) {
    throw std::invalid_argument(
        "the test has no degrees of freedom: its columns are aliased, or the others separate the "
        "data");
  }
  FitPoint null = hypothesis.null_fit();
  BootstrapTest out;
  out.df = hypothesis.df();
  out.statistic = hypothesis.compare(null, Wanted::lr).lr;
  if (std::isnan(out.statistic))
    out.diagnostics.push_back(diagnostic(Cause::null_fits_better, tested));
  const Resampler resampler(hypothesis, std::move(null), seed);
  Index batch = advance ? 256 : resamples;
  for (Index done = 0; done < resamples;) {
    const Index size = std::min(batch, resamples - done);
    const auto began = std::chrono::steady_clock::now();
    out.resamples.resize(static_cast<std::size_t>(done + size));
    resampler.run(done, done + size, out.resamples.data());
    done += size;
    if (std::chrono::steady_clock::now() - began < std::chrono::milliseconds(100)) batch *= 4;
    if (advance) advance(size);
  }
  summarise(out);
  return out;
}

}  // namespace bartlett::detail
