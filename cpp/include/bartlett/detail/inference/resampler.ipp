#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/fold/parallel.hpp"
#include "bartlett/detail/inference/resampler.hpp"
#include "bartlett/detail/models/patterns.hpp"
#include "bartlett/detail/optimise/dispersion.hpp"
#include "bartlett/detail/optimise/maximise.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION double resample_cost_per_row(const Problem& problem, const Basis& basis) {
  double passes = 12;
  // A cauchit's drift is far slower than any other, and the search repeats it.
  if (!problem.concave()) passes *= problem.distribution().separable ? 150 : 20;
  if (problem.setting().limits_eta()) passes *= 7;
  return passes *
         static_cast<double>(triangle(basis.others()) + (basis.levels.count > 0 ? 1000 : 200));
}

inline constexpr Index kSmallTable = 12;  // rows
inline constexpr std::size_t kMostRemembered = 20'000;

// Pooling has to halve the rows to be worth their copy.
inline ResidentPointer rows_to_resample(const Problem& problem, const Columns& columns) {
  constexpr double kMostPatterns = 200'000;
  const ResidentModel* rows = problem.model->resident();
  if (rows == nullptr) throw std::invalid_argument("bootstrap_test needs all rows in memory");
  if (problem.survey.fractional_weights)
    throw std::invalid_argument("bootstrap_test needs whole-number weights, since they count rows");
  const Distribution& d = problem.distribution();
  ResidentPointer pooled;
  if (rows->set_starts().empty() && responses_add(d)) {
    const double drawn = d.uses_trials ? problem.survey.rows : problem.survey.weight;
    pooled = pooled_glm(*rows, columns, static_cast<Index>(std::min(drawn / 2, kMostPatterns)));
  }
  return pooled ? pooled : rows->with(rows->data, rows->setting);
}

BARTLETT_FUNCTION Resampler::Resampler(const Hypothesis& hypothesis, const FitPoint& null,
                                       std::uint64_t seed, ResidentPointer rows)
    : tested_{hypothesis.tested, hypothesis.values},
      columns_(null.columns()),
      dispersion_(1 / precision(hypothesis.problem, null)),
      seed_(seed) {
  std::sort(columns_.begin(), columns_.end());
  if (!rows) rows = rows_to_resample(hypothesis.problem, columns_);
  units_ = rows->with(rows->units(), rows->setting);
  predictions_ = units_->predictions(null.view());
  const Problem problem{units_, units_->fold(SurveyRequest{})};
  null_ = start_on(problem, null);
  if (predictions_.size() <= kSmallTable && problem.distribution().precision == Precision::fixed)
    memo_ = std::make_shared<Memo>();
  if (problem.climbs_plainly() && problem.distribution().separable && units_->set_starts().empty())
    thin_cells_ = ThinCells(*units_, without(null_.columns(), tested_.columns), predictions_);
}

// The same coefficients, in a frame that suits the problem's rows.
BARTLETT_FUNCTION FitPoint Resampler::start_on(const Problem& problem, const FitPoint& null) const {
  FitPoint start = central_point(problem, null.frame.basis.only(first_columns(null.size())));
  start.move_to(null.combination());
  start.free = count(without(start.columns(), tested_.columns));
  return start;
}

BARTLETT_FUNCTION void Resampler::draw(Index resample, double* y) const {
  Random random(seed_, static_cast<std::uint64_t>(resample));
  units_->draw(predictions_, dispersion_, random, y);
}

inline Resampler::Resample compared(const Hypothesis& hypothesis, const FitPoint& null,
                                    Wanted wanted) {
  const Comparison result = hypothesis.compare(null, wanted);
  return {
      result.df, {result.wald, result.score, result.lr, result.corrected()}, hypothesis.separated};
}

// A drift ends at the supremum, so LR needs no decision on which rows are separated. The df and the
// factor need one only where the null drifts, and that is left to the general way.
BARTLETT_FUNCTION std::optional<Resampler::Resample> Resampler::test_from_null(
    Problem problem, Wanted wanted) const {
  const ModelPointer rest = thin_cells_.without_empty(*problem.model->resident());
  if (rest) problem.model = rest;
  FitPoint null = rest ? start_on(problem, null_) : null_;
  if (null.free == null.size()) return Resample{0, {kNaN, kNaN, 0, kNaN}, true};
  maximise(problem, null);
  if (!reached_top(null.outcome) || (wanted != Wanted::lr && may_be_separated(problem, null)))
    return std::nullopt;
  FitPoint full = null;
  full.free = full.size();
  maximise(problem, full);
  if (!full.drifting() && (!full.converged() || may_be_separated(problem, full)))
    return std::nullopt;
  check_residuals(problem, full);
  const bool separated = rest || full.drifting();
  return compared(Hypothesis(std::move(problem), std::move(full), separated), null, wanted);
}

// A constant response, which a fit would refuse, is here just one more kind of separation.
BARTLETT_FUNCTION Resampler::Resample Resampler::test(const ModelPointer& resampled,
                                                      Wanted wanted) const {
  const Problem problem{resampled, resampled->fold(SurveyRequest{})};
  const auto as_the_data = [&](const SolvedModel& solved) {
    const Hypothesis hypothesis(solved, tested_);
    if (hypothesis.df() == 0) return Resample{0, {kNaN, kNaN, 0, kNaN}, hypothesis.separated};
    return compared(hypothesis, hypothesis.null_fit(), wanted);
  };
  // The last attempt takes the very steps of a direct fit, so that none which it handles is lost.
  enum Attempt { from_null, warm, cold };
  for (const Attempt attempt : {from_null, warm, cold}) {
    try {
      std::optional<Resample> out;
      if (attempt == from_null && problem.climbs_plainly()) out = test_from_null(problem, wanted);
      if (attempt == warm && problem.concave())
        out = as_the_data(solve_from(problem, columns_, null_));
      if (attempt == cold) out = as_the_data(solve(problem, columns_));
      if (out && !std::isnan(out->statistics.lr)) return *out;
    } catch (const ConvergenceError&) {
      continue;
    } catch (const std::invalid_argument&) {  // such as a negative mean under a log link
      continue;
    }
  }
  return {};
}

BARTLETT_FUNCTION Resampler::Resample Resampler::remembered(const std::vector<double>& y,
                                                            const ModelPointer& resampled,
                                                            Wanted wanted) const {
  std::unique_lock lock(memo_->mutex);
  if (const auto known = memo_->tests.find(y); known != memo_->tests.end()) return known->second;
  lock.unlock();
  const Resample found = test(resampled, wanted);
  lock.lock();
  if (memo_->tests.size() < kMostRemembered) memo_->tests.emplace(y, found);
  return found;
}

BARTLETT_FUNCTION void Resampler::extend(std::vector<Resample>& done, Index more,
                                         Wanted wanted) const {
  const Index n = predictions_.size();
  const auto begin = static_cast<Index>(done.size());
  done.resize(static_cast<std::size_t>(begin + more));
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
      done[b] = memo_ ? remembered(y, resampled, wanted) : test(resampled, wanted);
    }
  };
  const double cost = resample_cost_per_row({units_, {}}, null_.frame.basis) *
                      (units_->work() + kResampleOverheadRows);
  parallel_for(more, cost, work, units_->setting.options);
}

}  // namespace bartlett::detail
