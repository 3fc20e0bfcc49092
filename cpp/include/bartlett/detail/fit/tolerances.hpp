// The numbers that end or steer Newton's method.
//
// The decrement is scoreᵀ·step: twice the gain that the step predicts, and its squared length in
// standard errors. A unit is the change in log-likelihood that matters, which is 1 unless the
// weights or the response's scale say otherwise. The magnitude is |log-likelihood| + 1 unit.
#pragma once

namespace bartlett::detail::tolerance {

// Convergence.

// Decrement in units: a step of 1e-9 standard errors changes no digit that is reported.
inline constexpr double kConverged = 1e-18;
// The same for a fit to a sample of the rows, which only has to be a good start.
inline constexpr double kSampleConverged = 1e-5;
// The same for the search for a feasible start, which needs no precision.
inline constexpr double kInteriorConverged = 1e-6;
// The decrement of a step of five ulps in each coordinate, relative to Σ x²·information.
inline constexpr double kCoordinateRounding = 1e-30;
// A decrement under this share of the magnitude, and no longer falling, is the score's rounding.
inline constexpr double kStalled = 1e-15;
inline constexpr double kNoLongerFalling = 0.9;
// Where no step gains anything, a decrement under this share of the magnitude is still the top.
inline constexpr double kUnclimbable = 1e-9;
// So it is too after this many steps that have not lowered it.
inline constexpr int kIdleSteps = 8;

// Σ ψ Δη² of a last step that leaves the information as it is, to the digits that ε needs.
inline constexpr double kUnmoved = 1e-15;
// On this many rows a pass is dear. So a step is the last, too, if its mean square of Δη is this
// small, and the decrement has just fallen as only Newton's does where every direction is well
// informed.
inline constexpr double kManyRows = 1e5;
inline constexpr double kBarelyMoved = 1e-17;
inline constexpr double kSteepFall = 1e-8;
// The squared distance, in standard errors, within which a climb must end on a known maximum.
inline constexpr double kSameMaximum = 0.01;

// Drift: under separation the likelihood levels off while η goes on moving by about 1 a step.

// Σ ψ Δη² in units. Near a maximum this vanishes with the decrement, and in a drift it does not.
inline constexpr double kStillMoving = 1e-4;
// Decrement in units at which a drift has nothing left to gain.
inline constexpr double kDivergenceEnded = 1e-11;
// A drift's decrement falls by about 1/e a step. One that falls faster than this is converging.
inline constexpr double kSlowFall = 0.01;
// A decrement that keeps more than this share is in a tail, where a longer step is worth a try.
inline constexpr double kTailFall = 0.2;
inline constexpr double kLongStep = 8;
// In a tail the ordinary step gains 0.63 of the decrement, so a long one must do about as well.
inline constexpr double kLongStepGain = 0.6;

// A direction with under this share of XᵀΨX as its information may be a drift whose score was
// lost to rounding.
inline constexpr double kNearlySingular = 1e-9;
// Under this share, the score's rounding can move the maximum by 1e-5 in η.
inline constexpr double kHardlyLocated = 1e-11;

// Choosing a step.

// The first trust radius, as a mean square of Δη: a longer step would leave the logit's whole
// range.
inline constexpr double kFirstRadius = 100;
// The most that an absorbed level moves η by its own score. A drift moves it by about 1.
inline constexpr double kLongestLevelStep = 2;
// A squared pivot under this share of its diagonal entry is rounding error.
inline constexpr double kSingularPivot = 1e-15;
// The first ridge. Beside XᵀΨX it must be under the information of rows far out in a tail; beside
// the information's own diagonal, anything under an ulp does nothing.
inline constexpr double kFirstMetricRidge = 1e-28;
inline constexpr double kFirstDiagonalRidge = 1e-16;
// Armijo's rule: a step must gain this share of what it predicts …
inline constexpr double kSufficientGain = 1e-4;
// … less the rounding of a sum over the rows, as a share of the magnitude.
inline constexpr double kValueRounding = 1e-13;

// A direction whose weights are under this share of another's has means that sank to zero.
inline constexpr double kCollapsed = 1e-24;
// The same for a climb from a far start, which stops on a plateau once its share is near
// kConverged.
inline constexpr double kPlateau = 1e-14;

// The barrier's path ends once a stage gains under this many units, plus kValueRounding.
inline constexpr double kPathEnd = 1e-9;
// A stage need only come within this share of the barrier's weight, since the next moves further.
inline constexpr double kStageConverged = 1e-4;
// Where rounding stops a stage, the path counts as followed if it was within this multiple of its
// end.
inline constexpr double kPathNearlyEnded = 1e4;

}  // namespace bartlett::detail::tolerance
