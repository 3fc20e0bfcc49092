// The coarsest evenly spaced grid that holds some values, found in one pass and in any order.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "bartlett/detail/numeric/special.hpp"

namespace bartlett::detail {

struct Lattice {
  static constexpr double kMostSteps = 1e6;
  static constexpr std::size_t kEnd = 32;

  double low = kInfinity;
  double high = -kInfinity;
  double steps = 0;            // from low to high; NaN once the values are known to lie on no grid
  std::vector<double> ends{};  // the kEnd lowest and highest distinct values, in order

  [[nodiscard]] bool exists() const { return steps >= 1; }
  [[nodiscard]] double step() const { return (high - low) / steps; }

  // Between neighbouring values, among those at the ends.
  [[nodiscard]] double widest_gap() const {
    double widest = 0;
    for (std::size_t i = 1; i < ends.size(); ++i) {
      if (i != kEnd || ends.size() < 2 * kEnd) widest = std::max(widest, ends[i] - ends[i - 1]);
    }
    return widest;
  }

  void add(double value) {
    if (value == low || value == high || std::isnan(steps)) return;
    const auto place = std::lower_bound(ends.begin(), ends.end(), value);
    if (place != ends.end() && *place == value) return;
    ends.insert(place, value);
    if (ends.size() > 2 * kEnd) ends.erase(ends.begin() + kEnd);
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
      if (steps > kMostSteps) steps = kNaN;
    }
    low = std::min(low, value);
    high = std::max(high, value);
  }

  // Into how many parts a step must be cut to reach `place`, by its continued fraction. NaN if too
  // many. A few steps are allowed the rounding of single precision, or of six printed digits.
  [[nodiscard]] double parts_to_reach(double place, double error) const {
    double parts = 1;
    double before = 0;
    double rest = place - std::floor(place);
    while (parts * steps <= kMostSteps) {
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
