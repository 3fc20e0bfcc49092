// The parametric bootstrap of LR: with a fixed number of resamples, or until the answer is plain.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "bartlett/detail/inference/bootstrap/resampler.hpp"

namespace bartlett::detail {

inline constexpr Index kMostResamples = 10'000'000;

// `advance`, if given, is called on this thread with the size of each batch that is done.
BootstrapTest bootstrap_test(const Fitted& fitted, const Columns& tested, Index resamples,
                             std::uint64_t seed, const std::function<void(Index)>& advance = {});

// Besag and Clifford's (1991) test. It stops at the resample that makes `enough` extreme ones, so
// its p-value has a relative error of about 1/√enough until the resamples run out.
class SequentialBootstrap {
 public:
  SequentialBootstrap(Resampler resampler, double observed, Index enough, Index most);

  // The LR beyond which this test rejects at 1 − level. It may draw more resamples.
  double critical_value(double level);

  Index resamples = 0;
  Index extremes = 0;
  Index lost = 0;  // among the extremes
  double pvalue = kNaN;

 private:
  Resampler resampler_;
  Index enough_;
  Index most_;
  std::vector<Resampler::Resample> done_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/bootstrap/bootstrap.ipp"
#endif
