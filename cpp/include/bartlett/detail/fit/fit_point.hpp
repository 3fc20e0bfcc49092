// The coordinates in which a problem is solved, and a point in them, such as a start or a maximum.
#pragma once

#include <optional>
#include <tuple>

#include "bartlett/detail/fit/problem.hpp"
#include "bartlett/detail/fit/tolerances.hpp"

namespace bartlett::detail {

// A coordinate system: columns of full rank, transformed if they are ill conditioned.
struct Frame {
  Basis basis;
  Symmetric metric;  // XᵀΨX, where Ψ holds the prior weights
  VectorXd centre;   // the coordinates nearest to a constant η

  auto fields() { return std::tie(basis, metric, centre); }
};

// How a maximisation ended.
enum class Outcome {
  not_fitted,
  converged,
  diverging,   // The value has stopped rising but η still moves, as under separation.
  blocked,     // The steps keep leaving the domain.
  infeasible,  // No coordinates keep every mean in range.
  abandoned,   // It was approaching a maximum that is already known.
  failed,
};

inline bool reached_supremum(Outcome outcome) {
  return outcome == Outcome::converged || outcome == Outcome::diverging;
}

// A point, with the log-likelihood and its derivatives there. Vectors and matrices are in the
// frame's basis, at unit dispersion.
struct FitPoint {
  Frame frame;
  VectorXd coordinates;
  VectorXd score;
  Symmetric information;  // expected
  Index free = 0;         // The coordinates after this many are held fixed.
  double loglik = kNaN;   // without constants; with Firth's penalty, if any
  double plain_loglik = kNaN;
  double pearson = 0;
  double widest_variance = 0;  // the largest variance of a row's η; for Firth's method only
  Outcome outcome = Outcome::not_fitted;
  bool boundary = false;
  bool several_maxima = false;
  bool rises_further = false;  // ℓ is higher somewhere that is not near any maximum found.

  [[nodiscard]] Index size() const { return frame.basis.size(); }
  [[nodiscard]] const Columns& columns() const { return frame.basis.columns; }
  [[nodiscard]] bool converged() const { return outcome == Outcome::converged; }
  [[nodiscard]] bool diverging() const { return outcome == Outcome::diverging; }
  [[nodiscard]] RowView view() const { return {frame.basis, coordinates}; }
  [[nodiscard]] VectorXd coefficients() const { return frame.basis.coefficients(coordinates); }
  [[nodiscard]] Combination combination() const { return {columns(), coefficients()}; }

  // These are of the coefficients, at unit dispersion. They are NaN if the information is singular.
  [[nodiscard]] MatrixXd covariance() const;
  [[nodiscard]] VectorXd variances() const;
  // Whether the information in some free direction is less than `share` times XᵀΨX.
  [[nodiscard]] bool nearly_singular(double share) const;
  // The coordinates nearest to a constant η, with the held ones as they are.
  [[nodiscard]] VectorXd central() const;
  // Changes to a frame in which `curvature` is close to the identity, without moving the point.
  // Returns false if `curvature` cannot be factorised.
  bool recondition(Symmetric curvature);
  [[nodiscard]] bool shares_frame(const FitPoint& other) const;
  // Sets the coefficients to `start`. Columns that it lacks get zero, and columns that the frame
  // lacks are ignored.
  void move_to(const Combination& start);
  // Throws ConvergenceError unless the fit reached a maximum or a supremum.
  void require_supremum() const;

  auto fields() {
    return std::tie(frame, coordinates, score, information, free, loglik, plain_loglik, pearson,
                    widest_variance, outcome, boundary, several_maxima, rises_further);
  }
};

// Enough of a local maximum to recognise it when another start leads to it.
struct LocalMaximum {
  VectorXd coordinates;
  Symmetric information;
  double precision;

  // The distance must be small by the information at both points, since one maximum can lie within
  // the wide standard errors of another.
  [[nodiscard]] bool is_near(const VectorXd& x, const Symmetric& information_at_x) const {
    const VectorXd gap = x - coordinates;
    return precision * information.quadratic_form(gap) < tolerance::kSameMaximum &&
           precision * information_at_x.quadratic_form(gap) < tolerance::kSameMaximum;
  }
};

// Builds a frame, and returns the point nearest to a constant η with every coordinate free. It
// drops aliased columns: a column is compared with those before it in X, and a held column with all
// the free ones too.
FitPoint central_point(const Problem& problem, const Basis& arranged, Index block_stride = 1);

// The same point with its columns in another order, if that takes no pass over the rows.
std::optional<FitPoint> reordered(const FitPoint& from, const Basis& arranged);

// The point nearest to `centre`, as `curvature` measures it, whose trailing coordinates are `held`.
VectorXd nearest_with(const VectorXd& held, const VectorXd& centre, const Symmetric& curvature);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/fit/fit_point.ipp"
#endif
