// The parametric bootstrap of the likelihood ratio test. If m of B resamples from the null fit have
// an LR at least as large as the data's, the p-value is (1 + m) / (1 + B).
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "bartlett/detail/inference/bootstrap/resampler.hpp"

namespace bartlett::detail {

inline constexpr Index kMaxResamples = 10'000'000;

// The test with a fixed number of resamples. `advance`, if given, is called on this thread with the
// size of each finished batch.
BootstrapTest bootstrap_test(const Fitted& fitted, const Columns& tested, Index resamples,
                             std::uint64_t seed, const std::function<void(Index)>& advance = {});

// The sequential test of Besag and Clifford (1991). It stops once m reaches `max_extremes`, and
// then p = m / B, with a relative error of about 1/√m. Otherwise it stops at `max_resamples`, and
// uses the formula above.
class SequentialBootstrap {
 public:
  SequentialBootstrap(Resampler resampler, double observed, Index max_extremes,
                      Index max_resamples);

  // The LR beyond which this test rejects at 1 − level. It may draw more resamples.
  double critical_value(double level);

  Index resamples = 0;
  Index extremes = 0;
  Index failed = 0;  // resamples that could not be fitted, which count as extreme
  double pvalue = kNaN;

 private:
  Resampler resampler_;
  Index max_extremes_;
  Index max_resamples_;
  std::vector<Resampler::Resample> done_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/bootstrap/bootstrap.ipp"
#endif
