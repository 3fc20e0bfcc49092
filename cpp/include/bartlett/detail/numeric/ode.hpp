// One step of the Dormand–Prince 5(4) Runge–Kutta method for dy/ds = f(y), where y is a p-vector.
//
// With the slopes k₁ = f(y) and kᵢ = f(y + h Σⱼ aᵢⱼkⱼ), the fifth-order solution is
//
//     y(s + h) ≈ y + h Σ bᵢkᵢ,
//
// and its difference from an embedded fourth-order solution estimates the error. The seventh slope
// is f at the new y, so it is also the first slope of the next step.
//
// Reference: Dormand and Prince (1980), A family of embedded Runge-Kutta formulae, Journal of
// Computational and Applied Mathematics 6, 19–26.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "bartlett/detail/numeric/linear.hpp"

namespace bartlett::detail {

// The solution at the end of a step.
struct OdeStep {
  VectorXd y;
  VectorXd slope;  // f(y)
  double error;    // the largest estimated error of an entry, relative to 1 + |its starting value|
};

// Takes a step of length h from y. `slope` must be f(y).
inline OdeStep dormand_prince(const std::function<VectorXd(const VectorXd&)>& f, const VectorXd& y,
                              const VectorXd& slope, double h) {
  static constexpr double kStages[6][6] = {
      {1. / 5},
      {3. / 40, 9. / 40},
      {44. / 45, -56. / 15, 32. / 9},
      {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
      {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
      {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84}};
  static constexpr double kError[7] = {71. / 57600,      0,         -71. / 16695, 71. / 1920,
                                       -17253. / 339200, 22. / 525, -1. / 40};
  std::array<VectorXd, 7> slopes{slope};
  VectorXd next;
  for (std::size_t stage = 0; stage < 6; ++stage) {
    next = y;
    for (std::size_t i = 0; i <= stage; ++i) next += (h * kStages[stage][i]) * slopes[i];
    slopes[stage + 1] = f(next);
  }
  double error = 0;
  for (Index j = 0; j < y.size(); ++j) {
    double difference = 0;
    for (std::size_t i = 0; i < 7; ++i) difference += h * kError[i] * slopes[i][j];
    difference = std::abs(difference) / (1 + std::abs(y[j]));
    if (std::isnan(difference) || difference > error) error = difference;
  }
  return {next, slopes[6], error};
}

}  // namespace bartlett::detail
