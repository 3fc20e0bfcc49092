// Saddlepoint tests that one coefficient is zero: r* = r + log(u/r)/r.
//
// Where the column's sufficient statistic S lies on a lattice, Skovgaard's (1987) continuity
// correction takes r* half a step to each side of the observed s. With c = ∓½, r compares the null
// with the maximum of ℓ + cβ, and u has 2 sinh(β/2) in place of β. Then 1 − Φ(r*) is P(S ≥ s) and
// P(S > s).
#pragma once

#include <array>
#include <optional>
#include <utility>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"

namespace bartlett::detail {

SaddlepointTest saddlepoint_test(const Fitted& fitted, Index column);

// The values of the one tested column, which S moves among. None unless the responses are counts.
Lattice tested_lattice(const Hypothesis& hypothesis);

// Whether the likely values of S fall in clumps, which a correction of half a step does not bridge.
bool is_lumpy(const Lattice& lattice, const FitPoint& null);

// r* at one maximum, as a function of the null's value. `hypothesis` must outlive it.
class Saddlepoint {
 public:
  // `top` maximises ℓ + tilt·β. `step` is 0 without a lattice.
  Saddlepoint(const Hypothesis& hypothesis, FitPoint top, double tilt, double step,
              double dispersion);

  [[nodiscard]] double centre() const { return top_.coefficients()[top_.size() - 1]; }
  [[nodiscard]] double error() const;
  [[nodiscard]] FitPoint null_at(double value) const;
  double r_star(const FitPoint& null);

 private:
  struct Root {
    double r;
    double shift;  // log(u/r)/r
  };
  [[nodiscard]] Root root(const FitPoint& null) const;

  const Hypothesis* hypothesis_;
  FitPoint top_;
  double tilt_;
  double step_;
  double dispersion_;
  std::optional<std::array<Root, 4>> nodes_;  // around r = 0
};

// It throws ConvergenceError where the likelihood is too flat.
class LatticeTest {
 public:
  // `estimate` is the maximum likelihood one, which may be infinite.
  LatticeTest(const Hypothesis& hypothesis, const FitPoint& null, double step, double estimate);

  // S can take no value but the observed one.
  [[nodiscard]] bool degenerate() const { return !below_ && !above_; }
  // The median unbiased estimate, and the values that the mid-p test accepts at 1 − level.
  Estimate estimate(double level);

  double mid_pvalue = kNaN;
  double log_mid_pvalue = kNaN;
  double conservative_pvalue = kNaN;

 private:
  // r* for P(S ≥ s) and for P(S > s).
  std::pair<double, double> roots(const FitPoint& null);
  double solve_mid_tail(double side, double chance);

  std::optional<Saddlepoint> below_;  // absent where s is at that edge of its range
  std::optional<Saddlepoint> above_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/saddlepoint/saddlepoint.ipp"
#endif
