// The pass that compares the spread of counts with the model's variance V = μ + bμ².
//
// With r = y − μ, the excess r² − V′r − V has mean 0, variance 2(1 + b)V², and third moment
// 4(1 + b)V²(V′² + 2(1 + 2b)V). It is zero in a row with one trial. Unlike Pearson's term, it is
// small in a row that expects almost nothing and has one event. It is divided by V + 1, which gives
// large counts Pearson's weights, and small ones those of the score test for a random effect.
// See "Overdispersion" in docs/methods.md.
#pragma once

#include <tuple>

#include "bartlett/detail/passes/view.hpp"

namespace bartlett::detail {

struct DispersionRequest {
  struct Sums {
    double weight = 0;  // the residual degrees of freedom before any column is fitted
    double pearson = 0;
    double excess = 0;
    double sensitivity = 0;  // what doubling the variance would add to the excess
    double variance = 0;     // of the excess
    double third_moment = 0;

    // Adds `copies` rows that have this mean and residual. `ratio` is V/μ.
    void add(double copies, double mean, double residual, double ratio = 1, double b = 0) {
      const double v = mean * ratio;
      const double slope = (2 * ratio) - 1;
      const double share = v / (v + 1);
      const double own_variance = 2 * (1 + b) * share * share;
      weight += copies;
      pearson += residual == 0 ? 0 : copies * residual * residual / v;
      if (own_variance == 0) return;
      excess += copies * ((residual * (residual - slope)) - v) / (v + 1);
      sensitivity += copies * share;
      variance += copies * own_variance;
      third_moment +=
          copies * 2 * own_variance * ((slope * slope) + (2 * (1 + (2 * b)) * v)) / (v + 1);
    }
    Sums& operator+=(const Sums& other) {
      weight += other.weight;
      pearson += other.pearson;
      excess += other.excess;
      sensitivity += other.sensitivity;
      variance += other.variance;
      third_moment += other.third_moment;
      return *this;
    }
    auto fields() { return std::tie(weight, pearson, excess, sensitivity, variance, third_moment); }
  };

  RowView view;

  auto fields() { return std::tie(view); }
};

}  // namespace bartlett::detail
