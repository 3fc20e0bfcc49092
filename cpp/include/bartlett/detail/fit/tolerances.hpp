// The tolerances and step-size constants of Newton's method.
//
// The decrement is scoreᵀ·step. It is twice the predicted gain, and the squared length of the step
// in standard errors. A unit is the change in log-likelihood that matters, which is 1 unless the
// weights are small or there is a dispersion. The magnitude is |log-likelihood| + 1 unit.
#pragma once

namespace bartlett::detail::tolerance {

// Convergence.

// The decrement at convergence, in units. A step of 1e-9 standard errors changes no reported digit.
inline constexpr double kConverged = 1e-18;
// The same for a fit to a sample of the rows, which only has to be a good start.
inline constexpr double kSampleConverged = 1e-5;
// The same for the search for a feasible start, which needs no precision.
inline constexpr double kInteriorConverged = 1e-6;
// The decrement of a step of five ulps in each coordinate, relative to Σ x²·information.
inline constexpr double kCoordinateRounding = 1e-30;
// A decrement under this share of the magnitude is rounding error, if it has stopped falling.
inline constexpr double kStalled = 1e-15;
// The decrement has stopped falling if it keeps this share of its previous value.
inline constexpr double kProgressRatio = 0.9;
// If no step gains anything, a decrement under this share of the magnitude counts as convergence.
inline constexpr double kNoiseFloor = 1e-9;
// The same applies after this many steps that have not lowered the decrement.
inline constexpr int kStalledSteps = 8;

// A last step with Σ ψ Δη² under this leaves the information unchanged, to the accuracy ε needs.
inline constexpr double kNegligibleStep = 1e-15;
// From kManyRows rows a pass is expensive, so the last one is skipped if convergence is clearly
// quadratic. The mean square of Δη must be under kEarlyStopStep, and the decrement under
// kEarlyStopRatio times the previous one.
inline constexpr double kManyRows = 1e5;
inline constexpr double kEarlyStopStep = 1e-17;
inline constexpr double kEarlyStopRatio = 1e-8;
// Two points within this squared distance, in standard errors, are taken as the same maximum.
inline constexpr double kSameMaximum = 0.01;

// Divergence. Under separation the likelihood levels off while η keeps moving by about 1 a step.

// A step with Σ ψ Δη² over this many units is still moving η. Near a finite maximum, that sum
// vanishes with the decrement.
inline constexpr double kStillMoving = 1e-4;
// A diverging fit has reached its supremum once the decrement is under this many units.
inline constexpr double kDivergenceEnded = 1e-11;
// In a diverging fit each decrement is about 1/e of the last. A ratio under this means convergence.
inline constexpr double kDivergenceRatio = 0.01;
// A ratio over this suggests a tail, where a step kLongStep times as long is tried.
inline constexpr double kTailRatio = 0.2;
inline constexpr double kLongStep = 8;
// In a tail the ordinary step gains 0.63 of the decrement, so a long one must do about as well.
inline constexpr double kLongStepGain = 0.6;

// If the information in some direction is under this share of XᵀΨX, the fit may be diverging with a
// score that was lost to rounding.
inline constexpr double kNearlySingular = 1e-9;
// Under this share, the score's rounding can move the maximum by 1e-5 in η.
inline constexpr double kWeaklyIdentified = 1e-11;

// Choosing a step.

// The first trust radius, as a mean square of Δη. A longer step would cross the whole useful range
// of the logit.
inline constexpr double kFirstRadius = 100;
// The most that an absorbed level's own score may move its η in a step. Divergence needs about 1.
inline constexpr double kLongestLevelStep = 2;
// A squared pivot under this share of its diagonal entry is rounding error.
inline constexpr double kSingularPivot = 1e-15;
// The first ridge. As a multiple of XᵀΨX, it must be less than the information of rows far out in a
// tail. As a multiple of the information's diagonal, anything under an ulp would have no effect.
inline constexpr double kFirstMetricRidge = 1e-28;
inline constexpr double kFirstDiagonalRidge = 1e-16;
// Armijo's rule: a step must gain this share of its predicted gain, less the rounding error.
inline constexpr double kSufficientGain = 1e-4;
// The rounding error of a sum over the rows, as a share of the magnitude.
inline constexpr double kValueRounding = 1e-13;

// A direction whose weights are under this share of another's is on a plateau of the likelihood.
inline constexpr double kPlateauShare = 1e-24;
// The same for a distant trial start, which stops on a plateau once the share nears kConverged.
inline constexpr double kTrialPlateauShare = 1e-14;

// The barrier's path ends once a stage gains under this many units, plus kValueRounding.
inline constexpr double kPathEnd = 1e-9;
// A stage ends at a decrement of this share of the barrier's weight, since the next moves further.
inline constexpr double kStageConverged = 1e-4;
// If a stage fails, the path still counts as converged if the last gain was within this multiple of
// the tolerance.
inline constexpr double kPathNearlyEnded = 1e4;

}  // namespace bartlett::detail::tolerance
