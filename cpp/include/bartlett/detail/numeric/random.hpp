// Random variates for the parametric bootstrap.
//
// Each resample has its own stream, determined by the seed and the resample's number, so results do
// not depend on the number of threads.
//
// References: Steele, Lea and Flood (2014) for the generator; Devroye (1986), chapter X, for the
// binomial; Michael, Schucany and Haas (1976) for the inverse Gaussian.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <random>

namespace bartlett::detail {

// The SplitMix64 generator. Its state is one 64-bit word, so starting a stream is cheap.
class Random {
 public:
  using result_type = std::uint64_t;

  Random(std::uint64_t seed, std::uint64_t stream) : state_(mix(mix(seed) + mix(~stream))) {}
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }
  result_type operator()() { return mix(state_ += 0x9e3779b97f4a7c15ULL); }

  // The result is strictly between 0 and 1.
  double uniform() { return (static_cast<double>((*this)() >> 12U) + 0.5) * 0x1p-52; }
  double normal() { return std::normal_distribution<double>()(*this); }
  double gamma(double shape) { return std::gamma_distribution<double>(shape)(*this); }

  // Counts how many of `trials` uniform variates are below `risk`. Their median has a beta
  // distribution, and drawing it halves the number left to count. The standard library's discrete
  // samplers are avoided because they call lgamma, which is not thread-safe.
  double binomial(double trials, double risk) {
    double count = 0;
    while (trials > 32) {
      const double rank = std::ceil(trials / 2);
      const double below = gamma(rank);
      const double median = below / (below + gamma(trials + 1 - rank));
      if (median < risk) {
        count += rank;
        trials -= rank;
        risk = (risk - median) / (1 - median);
      } else {
        trials = rank - 1;
        risk /= median;
      }
    }
    for (int i = 0; i < static_cast<int>(trials); ++i) count += uniform() < risk ? 1 : 0;
    return count;
  }

  // Counts the arrivals of a unit-rate Poisson process up to time `mean`. While the mean is large,
  // many arrivals are skipped at once by drawing their total waiting time, which is gamma.
  double poisson(double mean) {
    double count = 0;
    while (mean > 16) {
      const double arrivals = std::floor(0.875 * mean);
      const double time = gamma(arrivals);
      if (time > mean) return count + binomial(arrivals - 1, mean / time);
      count += arrivals;
      mean -= time;
    }
    const double threshold = std::exp(-mean);
    double product = uniform();
    while (product > threshold) {
      product *= uniform();
      ++count;
    }
    return count;
  }

  // The variance is dispersion · mean³.
  double inverse_gaussian(double mean, double dispersion) {
    const double z = normal();
    const double half = 0.5 * mean * dispersion * z * z;
    const double ratio = 1 + half + std::sqrt(half * (half + 2));
    return uniform() * (1 + ratio) < ratio ? mean / ratio : mean * ratio;
  }

 private:
  static std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebULL;
    return z ^ (z >> 31U);
  }

  std::uint64_t state_;
};

}  // namespace bartlett::detail
