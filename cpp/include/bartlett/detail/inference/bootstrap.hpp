// The parametric bootstrap: draw responses from the null fit, and test each as the data were
// tested.
#pragma once

#include <cstdint>
#include <functional>

#include "bartlett/detail/inference/fitted.hpp"
#include "bartlett/detail/inference/hypothesis.hpp"

namespace bartlett::detail {

inline constexpr Index kMostResamples = 10'000'000;

// Resample b has its own random stream, so neither threads nor batches can change it.
class Resampler {
 public:
  Resampler(const Hypothesis& hypothesis, FitPoint null, std::uint64_t seed);

  // The rows whose responses are drawn.
  [[nodiscard]] const ResidentModel& units() const { return *units_; }
  void draw(Index resample, double* y) const;
  // Tests resamples [begin, end), into out[begin] onwards.
  void run(Index begin, Index end, BootstrapTest::Resample* out) const;

 private:
  [[nodiscard]] BootstrapTest::Resample test(const ModelPointer& resampled) const;

  ResidentPointer units_;
  FitPoint null_;
  Columns columns_;  // in the order of X
  Combination tested_;
  VectorXd predictions_;
  double dispersion_;
  std::uint64_t seed_;
};

// `advance`, if given, is called on this thread with the size of each batch that is done.
BootstrapTest bootstrap_test(const Fitted& fitted, const Columns& tested, Index resamples,
                             std::uint64_t seed, const std::function<void(Index)>& advance = {});

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/bootstrap.ipp"
#endif
