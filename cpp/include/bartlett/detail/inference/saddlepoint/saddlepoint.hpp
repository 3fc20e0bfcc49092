// Saddlepoint tests that one coefficient β is zero. They refer to N(0, 1) the modified signed root
// (Barndorff-Nielsen 1986)
//
//   r* = r + log(u/r)/r,
//
// where r is the signed root of LR, and u is the estimate times the square root of a ratio of
// information determinants: the full fit's over that of the nuisance columns at the null fit.
//
// If the column's sufficient statistic S lies on a lattice, Skovgaard's (1987) continuity
// correction evaluates r* half a step to each side of the observed s. For a step of 1 and c = −½ or
// ½, r compares the null with the maximum of ℓ + cβ, and u has 2 sinh(β/2) in place of β. Then 1 −
// Φ(r*) approximates P(S ≥ s) or P(S > s) respectively.
#pragma once

#include <array>
#include <optional>
#include <utility>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"

namespace bartlett::detail {

SaddlepointTest saddlepoint_test(const Fitted& fitted, Index column);

// The lattice of the tested column's values, which gives the step of S. It exists only for counts.
Lattice tested_lattice(const Hypothesis& hypothesis);

// Whether the likely values of S fall in clusters too far apart for a correction of half a step.
bool has_wide_gap(const Lattice& lattice, const FitPoint& null);

// r* for one maximum, as a function of the null value of β. `hypothesis` must outlive this object.
class Saddlepoint {
 public:
  // `maximum` maximises ℓ + tilt·β. `step` is 0 if there is no lattice.
  Saddlepoint(const Hypothesis& hypothesis, FitPoint maximum, double tilt, double step,
              double dispersion);

  [[nodiscard]] double centre() const { return maximum_.coefficients()[maximum_.size() - 1]; }
  [[nodiscard]] double standard_error() const;
  [[nodiscard]] FitPoint null_at(double value) const;
  double r_star(const FitPoint& null);

 private:
  struct SignedRoot {
    double r;
    double adjustment;  // log(u/r)/r
  };
  [[nodiscard]] SignedRoot signed_root(const FitPoint& null) const;

  const Hypothesis* hypothesis_;
  FitPoint maximum_;
  double tilt_;
  double step_;
  double dispersion_;
  std::optional<std::array<SignedRoot, 4>> nodes_;  // for interpolation near r = 0
};

// The continuity-corrected test. It throws ConvergenceError if the likelihood is too flat.
class LatticeTest {
 public:
  // `estimate` is the maximum likelihood estimate, which may be infinite.
  LatticeTest(const Hypothesis& hypothesis, const FitPoint& null, double step, double estimate);

  // Whether the observed value is the only one that S can take.
  [[nodiscard]] bool degenerate() const { return !below_ && !above_; }
  // The median unbiased estimate, and the values that the mid-p test accepts at 1 − level.
  Estimate estimate(double level);

  double mid_pvalue = kNaN;
  double log_mid_pvalue = kNaN;
  double conservative_pvalue = kNaN;

 private:
  // r* for P(S ≥ s) and for P(S > s).
  std::pair<double, double> tail_deviates(const FitPoint& null);
  double solve_mid_tail(double side, double probability);

  // The saddlepoints at s − ½ and s + ½. Each is absent if s is at that end of its range.
  std::optional<Saddlepoint> below_;
  std::optional<Saddlepoint> above_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/saddlepoint/saddlepoint.ipp"
#endif
