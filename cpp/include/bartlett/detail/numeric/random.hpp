// Random draws for the bootstrap. Each resample owns a stream, so threads cannot change a result.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <random>

namespace bartlett::detail {

// SplitMix64 (Steele, Lea and Flood 2014): one word of state, so a stream costs nothing to start.
class Random {
 public:
  using result_type = std::uint64_t;

  Random(std::uint64_t seed, std::uint64_t stream) : state_(mix(mix(seed) + mix(~stream))) {}
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }
  result_type operator()() { return mix(state_ += 0x9e3779b97f4a7c15ULL); }

  double uniform() { return (static_cast<double>((*this)() >> 12U) + 0.5) * 0x1p-52; }
  double normal() { return std::normal_distribution<double>()(*this); }
  double gamma(double shape) { return std::gamma_distribution<double>(shape)(*this); }

  // Large counts are halved through order statistics (Devroye 1986, ch. X). The standard
  // library's discrete samplers call lgamma, which writes to a global.
  double binomial(double trials, double risk) {
    double count = 0;
    while (trials > 32) {
      const double rank = std::ceil(trials / 2);
      const double below = gamma(rank);
      const double split = below / (below + gamma(trials + 1 - rank));
      if (split < risk) {
        count += rank;
        trials -= rank;
        risk = (risk - split) / (1 - split);
      } else {
        trials = rank - 1;
        risk /= split;
      }
    }
    for (int i = 0; i < static_cast<int>(trials); ++i) count += uniform() < risk ? 1 : 0;
    return count;
  }

  double poisson(double mean) {
    double count = 0;
    while (mean > 16) {
      const double arrivals = std::floor(0.875 * mean);
      const double time = gamma(arrivals);
      if (time > mean) return count + binomial(arrivals - 1, mean / time);
      count += arrivals;
      mean -= time;
    }
    const double stop = std::exp(-mean);
    double product = uniform();
    while (product > stop) {
      product *= uniform();
      ++count;
    }
    return count;
  }

  // Michael, Schucany and Haas (1976).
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
