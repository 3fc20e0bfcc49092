// The sums for the effective step of one direction: see hypothesis/step.hpp.
#pragma once

#include <tuple>

#include "bartlett/detail/passes/view.hpp"

namespace bartlett::detail {

// Rows x are those of the tangent model, v = x · direction, and w is the variance of a row's count.
struct StepRequest {
  struct Sums {
    double square = 0;   // Σ w v²
    double quartic = 0;  // Σ w v⁴
    double of_sets = 0;  // Σ (Σ w v²)² / Σ w, where the inner sums are over one set
    VectorXd squared;    // Σ w v² x
    VectorXd cubed;      // Σ w v³ x; it is needed only in a test of several columns

    Sums& operator+=(const Sums& other) {
      square += other.square;
      quartic += other.quartic;
      of_sets += other.of_sets;
      merge(squared, other.squared);
      merge(cubed, other.cubed);
      return *this;
    }
    auto fields() { return std::tie(square, quartic, of_sets, squared, cubed); }
  };

  RowView view;
  VectorXd direction;

  static Sums zero(Index columns) {
    return {0, 0, 0, VectorXd::Zero(columns), VectorXd::Zero(columns)};
  }
  auto fields() { return std::tie(view, direction); }
};

}  // namespace bartlett::detail
