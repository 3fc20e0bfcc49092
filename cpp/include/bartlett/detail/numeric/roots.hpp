// Roots and peaks of a function of one variable, where each value may cost a fit.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace bartlett::detail {

using ScalarFunction = std::function<double(double)>;

struct Sample {
  double x;
  double value;
};

// A root between two samples of opposite sign, by Chandrupatla's (1997) method: inverse quadratic
// interpolation where the three latest samples make it safe, and otherwise bisection.
inline double find_root(const ScalarFunction& f, Sample newest, Sample opposite, double tolerance) {
  double t = std::clamp(newest.value / (newest.value - opposite.value), 0.01, 0.99);
  for (int i = 0; i < 200 && newest.value != 0 && opposite.value != 0; ++i) {
    const double x = newest.x + (t * (opposite.x - newest.x));
    const Sample next{x, f(x)};
    const bool same_side = (next.value < 0) == (newest.value < 0);
    const Sample dropped = same_side ? newest : opposite;
    if (!same_side) opposite = newest;
    newest = next;
    const double least = tolerance / std::abs(opposite.x - newest.x);
    if (least > 0.5) break;
    const double place = (newest.x - opposite.x) / (dropped.x - opposite.x);
    const double height = (newest.value - opposite.value) / (dropped.value - opposite.value);
    t = 0.5;
    if (height * height < place && (1 - height) * (1 - height) < 1 - place) {
      const auto weight = [&](const Sample& of, const Sample& other) {
        return newest.value / (of.value - newest.value) * other.value / (of.value - other.value);
      };
      t = weight(opposite, dropped) +
          (weight(dropped, opposite) * (dropped.x - newest.x) / (opposite.x - newest.x));
    }
    t = std::clamp(t, least, 1 - least);
  }
  return std::abs(newest.value) < std::abs(opposite.value) ? newest.x : opposite.x;
}

// The top of the peak that `best` lies on, between `low` and `high`, by golden sections. It returns
// early with any sample that reaches `enough`.
inline Sample find_peak(const ScalarFunction& f, double low, Sample best, double high,
                        double tolerance, double enough) {
  constexpr double kGolden = 0.3819660112501051;
  while (high - low > tolerance && best.value < enough) {
    const double x = best.x + (kGolden * ((high - best.x > best.x - low ? high : low) - best.x));
    Sample other{x, f(x)};
    if (other.value > best.value) std::swap(other, best);
    (other.x < best.x ? low : high) = other.x;
  }
  return best;
}

}  // namespace bartlett::detail
