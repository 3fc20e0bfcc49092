// Draws responses from the null fit, and tests each in the same way as the data.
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

// The approximate number of multiply-adds that fitting and testing a resample takes for each row.
double resample_cost_per_row(const Problem& problem, const Basis& basis);
// The fixed cost of a resample, as an equivalent number of rows.
inline constexpr double kResampleOverheadRows = 100;

// Asks the model how to draw from a null fit. The result's `units` is null if a pass over them
// would take more than `max_work`.
Simulable::Simulation simulation_of(const Hypothesis& hypothesis, const FitPoint& null,
                                    std::optional<double> max_work = std::nullopt);

// Each resample has its own random stream, so results do not depend on threads or batch sizes.
class Resampler {
 public:
  using Resample = BootstrapTest::Resample;

  Resampler(const Hypothesis& hypothesis, const FitPoint& null, std::uint64_t seed,
            Simulable::Simulation simulation);

  void draw(Index resample, double* y) const;
  // Appends the tests of `more` further resamples to `done`. `wanted` must not change between
  // calls.
  void extend(std::vector<Resample>& done, Index more, Statistics wanted) const;

 private:
  struct Cache {
    std::mutex mutex;
    std::map<std::vector<double>, Resample> tests;
  };

  [[nodiscard]] FitPoint start_on(const Problem& problem, const FitPoint& null) const;
  [[nodiscard]] std::optional<Resample> test_from_null(Problem problem, Statistics wanted) const;
  [[nodiscard]] Resample test(const LikelihoodPtr& resampled, Statistics wanted) const;
  [[nodiscard]] Resample cached_test(const std::vector<double>& y, const LikelihoodPtr& resampled,
                                     Statistics wanted) const;

  Simulable::Simulation simulation_;
  FixedCoefficients tested_;
  FitPoint null_;
  Columns columns_;               // in the order of X
  std::shared_ptr<Cache> cache_;  // only for a table so small that resamples repeat

  std::uint64_t seed_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/bootstrap/resampler.ipp"
#endif
