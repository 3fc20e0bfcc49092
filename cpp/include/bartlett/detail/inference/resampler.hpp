// Draws responses from the null fit, and tests each as the data were tested.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "bartlett/detail/inference/fitted.hpp"
#include "bartlett/detail/inference/hypothesis.hpp"
#include "bartlett/detail/inference/thin_cells.hpp"

namespace bartlett::detail {

// Multiply-adds for each row of a resample, and what a resample costs beyond its rows.
double resample_cost_per_row(const Problem& problem, const Basis& basis);
inline constexpr double kResampleOverheadRows = 100;

// Resample b has its own random stream, so neither threads nor batches can change it.
class Resampler {
 public:
  using Resample = BootstrapTest::Resample;

  // `rows` have the hypothesis's likelihood. By default they are its own, pooled if that pays.
  Resampler(const Hypothesis& hypothesis, const FitPoint& null, std::uint64_t seed,
            ResidentPointer rows = nullptr);

  // The rows whose responses are drawn.
  [[nodiscard]] const ResidentModel& units() const { return *units_; }
  void draw(Index resample, double* y) const;
  // Tests `more` resamples, after those that are in `done`. `wanted` must not change between calls.
  void extend(std::vector<Resample>& done, Index more, Wanted wanted) const;

 private:
  struct Memo {
    std::mutex mutex;
    std::map<std::vector<double>, Resample> tests;
  };

  [[nodiscard]] FitPoint start_on(const Problem& problem, const FitPoint& null) const;
  [[nodiscard]] std::optional<Resample> test_from_null(Problem problem, Wanted wanted) const;
  [[nodiscard]] Resample test(const ModelPointer& resampled, Wanted wanted) const;
  [[nodiscard]] Resample remembered(const std::vector<double>& y, const ModelPointer& resampled,
                                    Wanted wanted) const;

  ResidentPointer units_;
  Combination tested_;
  FitPoint null_;
  Columns columns_;  // in the order of X
  VectorXd predictions_;
  ThinCells thin_cells_;        // of the null's columns
  std::shared_ptr<Memo> memo_;  // for a table so small that its outcomes recur
  double dispersion_;
  std::uint64_t seed_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/resampler.ipp"
#endif
