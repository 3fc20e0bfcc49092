// Draws responses from the null fit, and tests each as the data were tested.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"

namespace bartlett::detail {

// Multiply-adds for each row of a resample, and what a resample costs beyond its rows.
double resample_cost_per_row(const Problem& problem, const Basis& basis);
inline constexpr double kResampleOverheadRows = 100;

// The model's way to draw from a null fit. Its `units` are null if a pass over them would take more
// than `max_work`.
Simulable::Simulation simulation_of(const Hypothesis& hypothesis, const FitPoint& null,
                                    std::optional<double> max_work = std::nullopt);

// Resample b has its own random stream, so neither threads nor batches can change it.
class Resampler {
 public:
  using Resample = BootstrapTest::Resample;

  Resampler(const Hypothesis& hypothesis, const FitPoint& null, std::uint64_t seed,
            Simulable::Simulation simulation);

  void draw(Index resample, double* y) const;
  // Tests `more` resamples, after those that are in `done`. `wanted` must not change between calls.
  void extend(std::vector<Resample>& done, Index more, Statistics wanted) const;

 private:
  struct Memo {
    std::mutex mutex;
    std::map<std::vector<double>, Resample> tests;
  };

  [[nodiscard]] FitPoint start_on(const Problem& problem, const FitPoint& null) const;
  [[nodiscard]] std::optional<Resample> test_from_null(Problem problem, Statistics wanted) const;
  [[nodiscard]] Resample test(const LikelihoodPtr& resampled, Statistics wanted) const;
  [[nodiscard]] Resample remembered(const std::vector<double>& y, const LikelihoodPtr& resampled,
                                    Statistics wanted) const;

  Simulable::Simulation simulation_;
  FixedCoefficients tested_;
  FitPoint null_;
  Columns columns_;             // in the order of X
  std::shared_ptr<Memo> memo_;  // for a table so small that its outcomes recur

  std::uint64_t seed_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/bootstrap/resampler.ipp"
#endif
