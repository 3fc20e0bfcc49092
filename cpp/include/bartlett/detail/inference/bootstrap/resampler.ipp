#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/precision.hpp"
#include "bartlett/detail/inference/bootstrap/resampler.hpp"
#include "bartlett/detail/passes/parallel.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION double resample_cost_per_row(const Problem& problem, const Basis& basis) {
  double passes = 12;
  // A likelihood that is not concave needs several starts. The cauchit link costs most, because its
  // coefficients diverge very slowly under separation.
  if (!problem.concave()) passes *= problem.model->can<Separable>() ? 150 : 20;
  if (problem.model->can<Bounded>()) passes *= 7;
  return passes *
         static_cast<double>(triangle(basis.others()) + (basis.levels.count > 0 ? 1000 : 200));
}

inline constexpr double kSmallTable = 12;  // rows
inline constexpr std::size_t kMaxCached = 20'000;

inline Columns sorted(Columns columns) {
  std::sort(columns.begin(), columns.end());
  return columns;
}

BARTLETT_FUNCTION Simulable::Simulation simulation_of(const Hypothesis& hypothesis,
                                                      const FitPoint& null,
                                                      std::optional<double> max_work) {
  const Problem& problem = hypothesis.problem;
  if (problem.summary.fractional_weights)
    throw std::invalid_argument("bootstrap_test needs whole-number weights, since they count rows");
  // Pooled rows are sorted by these columns, so their order decides which resamples a seed gives.
  const Columns columns = max_work ? null.columns() : sorted(null.columns());
  return problem.model->as<Simulable>().simulation(
      {null.view(), 1 / precision(problem, null), columns,
       without(null.columns(), hypothesis.tested), problem.summary, max_work});
}

BARTLETT_FUNCTION Resampler::Resampler(const Hypothesis& hypothesis, const FitPoint& null,
                                       std::uint64_t seed, Simulable::Simulation simulation)
    : simulation_(std::move(simulation)),
      tested_{hypothesis.tested, hypothesis.values},
      columns_(sorted(null.columns())),
      seed_(seed) {
  const Likelihood& units = *simulation_.units;
  null_ = start_on({simulation_.units, units.summary()}, null);
  if (units.rows() <= kSmallTable && units.properties.discrete())
    cache_ = std::make_shared<Cache>();
}

// A starting point with the null's coefficients, in a frame that suits the problem's rows.
BARTLETT_FUNCTION FitPoint Resampler::start_on(const Problem& problem, const FitPoint& null) const {
  FitPoint start = central_point(problem, null.frame.basis.only(first_columns(null.size())));
  start.move_to(null.combination());
  start.free = count(without(start.columns(), tested_.columns));
  return start;
}

BARTLETT_FUNCTION void Resampler::draw(Index resample, double* y) const {
  Random random(seed_, static_cast<std::uint64_t>(resample));
  simulation_.draw(random, y);
}

inline Resampler::Resample compared(const Hypothesis& hypothesis, const FitPoint& null,
                                    Statistics wanted) {
  const Comparison result = hypothesis.compare(null, wanted);
  return {
      result.df, {result.wald, result.score, result.lr, result.corrected()}, hypothesis.separated};
}

// The fast path for a concave likelihood. A diverging fit still approaches the supremum, so LR can
// be found without identifying the separated rows. The df and the factor need those rows only if
// the null may be separated. Returns nothing if the general path is needed.
BARTLETT_FUNCTION std::optional<Resampler::Resample> Resampler::test_from_null(
    Problem problem, Statistics wanted) const {
  const LikelihoodPtr reduced =
      simulation_.without_empty_cells ? simulation_.without_empty_cells(*problem.model) : nullptr;
  if (reduced) problem.model = reduced;
  FitPoint null = reduced ? start_on(problem, null_) : null_;
  if (null.free == null.size()) return Resample{0, {kNaN, kNaN, 0, kNaN}, true};
  maximise(problem, null);
  if (!reached_supremum(null.outcome) ||
      (wanted != Statistics::lr && may_be_separated(problem, null)))
    return std::nullopt;
  FitPoint full = null;
  full.free = full.size();
  maximise(problem, full);
  if (!full.diverging() && (!full.converged() || may_be_separated(problem, full)))
    return std::nullopt;
  check_residuals(problem, full);
  const bool separated = reduced || full.diverging();
  return compared(Hypothesis(std::move(problem), std::move(full), separated), null, wanted);
}

// A direct fit refuses a constant response, but in a resample it is treated as separation.
BARTLETT_FUNCTION Resampler::Resample Resampler::test(const LikelihoodPtr& resampled,
                                                      Statistics wanted) const {
  const Problem problem{resampled, resampled->summary()};
  const auto test_fitted = [&](const Fitted& fitted) {
    const Hypothesis hypothesis(fitted, tested_);
    if (hypothesis.df() == 0) return Resample{0, {kNaN, kNaN, 0, kNaN}, hypothesis.separated};
    return compared(hypothesis, hypothesis.null_fit(), wanted);
  };
  // The last attempt repeats the steps of a direct fit, so it succeeds whenever that would.
  enum Attempt { from_null, warm, cold };
  for (const Attempt attempt : {from_null, warm, cold}) {
    try {
      std::optional<Resample> out;
      if (attempt == from_null && problem.concave_and_unbounded())
        out = test_from_null(problem, wanted);
      if (attempt == warm && problem.concave())
        out = test_fitted(solve_from(problem, columns_, null_));
      if (attempt == cold) out = test_fitted(solve(problem, columns_));
      if (out && !std::isnan(out->statistics.lr)) return *out;
    } catch (const ConvergenceError&) {
      continue;
    } catch (const std::invalid_argument&) {  // such as a negative mean under a log link
      continue;
    }
  }
  return {};
}

BARTLETT_FUNCTION Resampler::Resample Resampler::cached_test(const std::vector<double>& y,
                                                             const LikelihoodPtr& resampled,
                                                             Statistics wanted) const {
  std::unique_lock lock(cache_->mutex);
  if (const auto known = cache_->tests.find(y); known != cache_->tests.end()) return known->second;
  lock.unlock();
  const Resample found = test(resampled, wanted);
  lock.lock();
  if (cache_->tests.size() < kMaxCached) cache_->tests.emplace(y, found);
  return found;
}

BARTLETT_FUNCTION void Resampler::extend(std::vector<Resample>& done, Index more,
                                         Statistics wanted) const {
  const auto& units = simulation_.units->as<InMemory>();
  const Options& options = simulation_.units->options;
  const Index n = units.data().x.rows();
  const auto begin = static_cast<Index>(done.size());
  done.resize(static_cast<std::size_t>(begin + more));
  const auto work = [&](Index first, Index last) {
    std::vector<double> y(static_cast<std::size_t>(n));
    Data rows = units.data();
    for (Index i = 0; i < n; ++i) y[i] = rows.y[i];
    rows.y = y;
    Options serial = options;
    serial.threads = 1;
    const LikelihoodPtr resampled = units.with_data(rows, serial);
    for (Index b = begin + first; b < begin + last; ++b) {
      draw(b, y.data());
      done[b] = cache_ ? cached_test(y, resampled, wanted) : test(resampled, wanted);
    }
  };
  const double cost = resample_cost_per_row({simulation_.units, {}}, null_.frame.basis) *
                      (units.work() + kResampleOverheadRows);
  parallel_for(more, cost, work, options);
}

}  // namespace bartlett::detail
