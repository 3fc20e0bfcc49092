// Root finding and maximisation for a function of one variable, without derivatives.
//
// Each evaluation may need a model fit, so the caller passes in the values that it already has.
//
// Reference for the root finder: Chandrupatla (1997).
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "bartlett/detail/numeric/special.hpp"

namespace bartlett::detail {

using ScalarFunction = std::function<double(double)>;

// A point x and the value f(x).
struct FunctionValue {
  double x;
  double value;
};

// Solves f(x) = 0 between two points at which f has opposite signs, until they are within 2 ·
// tolerance. Chandrupatla's method uses inverse quadratic interpolation through three points if the
// interpolant is monotone, and bisection otherwise. The first step here is a secant step.
inline double find_root(const ScalarFunction& f, FunctionValue newest, FunctionValue opposite,
                        double tolerance) {
  double t = std::clamp(newest.value / (newest.value - opposite.value), 0.01, 0.99);
  for (int i = 0; i < 200 && newest.value != 0 && opposite.value != 0; ++i) {
    const double x = newest.x + (t * (opposite.x - newest.x));
    const FunctionValue next{x, f(x)};
    const bool same_side = (next.value < 0) == (newest.value < 0);
    const FunctionValue dropped = same_side ? newest : opposite;
    if (!same_side) opposite = newest;
    newest = next;
    const double min_t = tolerance / std::abs(opposite.x - newest.x);
    if (min_t > 0.5) break;
    const double x_ratio = (newest.x - opposite.x) / (dropped.x - opposite.x);
    const double value_ratio = (newest.value - opposite.value) / (dropped.value - opposite.value);
    t = 0.5;
    if (value_ratio * value_ratio < x_ratio &&
        (1 - value_ratio) * (1 - value_ratio) < 1 - x_ratio) {
      const auto weight = [&](const FunctionValue& of, const FunctionValue& other) {
        return newest.value / (of.value - newest.value) * other.value / (of.value - other.value);
      };
      t = weight(opposite, dropped) +
          (weight(dropped, opposite) * (dropped.x - newest.x) / (opposite.x - newest.x));
    }
    t = std::clamp(t, min_t, 1 - min_t);
  }
  return std::abs(newest.value) < std::abs(opposite.value) ? newest.x : opposite.x;
}

// Solves f(x) = 0 in (low, high) for an increasing f that is nearly linear, by the secant method
// from `last` and `x`. It stops once |f| is under `enough`. Where a step would leave the bracket or
// makes little progress, it bisects. If f has no root, it returns a point next to an end. f may be
// NaN far from `last`, and the result is NaN if the root may lie there.
inline double secant_root(const ScalarFunction& f, FunctionValue last, double x, double low,
                          double high, double enough) {
  const double resolution = 1e-9 * std::abs(x - last.x);
  double undefined_at = kNaN;
  for (int i = 0; i < 150 && high - low > resolution; ++i) {
    if (x <= low || x >= high) x = (std::clamp(last.x, low, high) + (x <= low ? low : high)) / 2;
    const FunctionValue next{x, f(x)};
    if (std::isnan(next.value)) {
      undefined_at = (x > last.x ? high : low) = x;
      continue;
    }
    if (std::abs(next.value) < enough) return x;
    (next.value < 0 ? low : high) = x;
    const double slope = (next.value - last.value) / (x - last.x);
    const double longest = 4 * std::abs(x - last.x);
    x -= std::copysign(slope > 0 ? std::min(std::abs(next.value) / slope, longest) : longest,
                       next.value);
    if (std::abs(next.value) > std::abs(last.value) / 2 && std::isfinite(high - low) && i > 1)
      x = (low + high) / 2;
    last = next;
  }
  const bool bracketed = high - low <= resolution && low != undefined_at && high != undefined_at;
  return bracketed ? (low + high) / 2 : kNaN;
}

// Finds a local maximum of f in [low, high] by golden-section search, starting from the point
// `best`. It stops early if f reaches `enough`.
inline FunctionValue golden_section_maximum(const ScalarFunction& f, double low, FunctionValue best,
                                            double high, double tolerance, double enough) {
  constexpr double kGolden = 0.3819660112501051;
  while (high - low > tolerance && best.value < enough) {
    const double x = best.x + (kGolden * ((high - best.x > best.x - low ? high : low) - best.x));
    FunctionValue other{x, f(x)};
    if (other.value > best.value) std::swap(other, best);
    (other.x < best.x ? low : high) = other.x;
  }
  return best;
}

}  // namespace bartlett::detail
