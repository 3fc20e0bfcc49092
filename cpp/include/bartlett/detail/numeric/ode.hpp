// One step of dy/ds = f(y), by Dormand and Prince's pair of orders 5 and 4.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "bartlett/detail/numeric/linear.hpp"

namespace bartlett::detail {

struct OdeStep {
  VectorXd y;
  VectorXd slope;  // f(y)
  double error;    // relative to 1 + |y|, in the worst entry
};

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
    double gap = 0;
    for (std::size_t i = 0; i < 7; ++i) gap += h * kError[i] * slopes[i][j];
    gap = std::abs(gap) / (1 + std::abs(y[j]));
    if (std::isnan(gap) || gap > error) error = gap;
  }
  return {next, slopes[6], error};
}

}  // namespace bartlett::detail
