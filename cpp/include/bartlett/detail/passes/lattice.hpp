// Finds the coarsest evenly spaced grid, low + k · step for k = 0, …, steps, that holds a set of
// values. It takes one pass, in any order. The saddlepoint test's continuity correction uses it.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "bartlett/detail/numeric/special.hpp"

namespace bartlett::detail {

struct Lattice {
  static constexpr double kMaxSteps = 1e6;
  static constexpr std::size_t kPerEnd = 32;

  double low = kInfinity;
  double high = -kInfinity;
  double steps = 0;            // from low to high; NaN once the values are known to lie on no grid
  std::vector<double> ends{};  // the kPerEnd lowest and highest distinct values, in order

  [[nodiscard]] bool exists() const { return steps >= 1; }
  [[nodiscard]] double step() const { return (high - low) / steps; }

  // The largest gap between neighbouring values in `ends`, ignoring the values between the ends.
  [[nodiscard]] double widest_gap() const {
    double widest = 0;
    for (std::size_t i = 1; i < ends.size(); ++i) {
      if (i != kPerEnd || ends.size() < 2 * kPerEnd)
        widest = std::max(widest, ends[i] - ends[i - 1]);
    }
    return widest;
  }

  void add(double value) {
    if (value == low || value == high || std::isnan(steps)) return;
    const auto place = std::lower_bound(ends.begin(), ends.end(), value);
    if (place != ends.end() && *place == value) return;
    ends.insert(place, value);
    if (ends.size() > 2 * kPerEnd) ends.erase(ends.begin() + kPerEnd);
    refine(value);
  }

  Lattice& operator+=(const Lattice& other) {
    if (std::isnan(other.steps)) steps = kNaN;
    for (const double value : other.ends) add(value);
    if (other.steps > 1 && !std::isnan(steps)) refine(other.low + other.step());
    return *this;
  }
  auto fields() { return std::tie(low, high, steps, ends); }

 private:
  // Extends and subdivides the grid so that it holds `value`.
  void refine(double value) {
    if (low > high) low = high = value;
    const double rounding = 4e-15 * std::max({std::abs(low), std::abs(high), std::abs(value)});
    if (steps == 0) {
      if (std::abs(value - low) <= rounding) return;
      steps = 1;
    } else {
      const double place = (value - low) / step();
      const double parts =
          parts_to_reach(place, rounding / step() * (1 + (std::abs(place) / steps)));
      const double at = std::round(place * parts);
      steps = std::max(steps * parts, at) - std::min(at, 0.0);
      if (steps > kMaxSteps) steps = kNaN;
    }
    low = std::min(low, value);
    high = std::max(high, value);
  }

  // The number of parts into which a step must be cut for `place` to lie on the grid, or NaN if
  // there would be too many. It is a denominator in the continued fraction of `place`. On a grid of
  // up to 100 steps, values may have been rounded to single precision or to six printed digits.
  [[nodiscard]] double parts_to_reach(double place, double error) const {
    double parts = 1;
    double before = 0;
    double rest = place - std::floor(place);
    while (parts * steps <= kMaxSteps) {
      const double allowed = std::max(parts * error, parts * steps <= 100 ? 1e-5 : 0);
      if (std::abs((place * parts) - std::round(place * parts)) <= allowed) return parts;
      const double whole = std::floor(1 / rest);
      rest = (1 / rest) - whole;
      before = std::exchange(parts, (whole * parts) + before);
    }
    return kNaN;
  }
};

}  // namespace bartlett::detail
