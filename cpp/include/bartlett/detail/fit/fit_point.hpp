// The coordinates in which a problem is solved, and a point in them: a start, or where a fit ended.
#pragma once

#include <optional>
#include <tuple>

#include "bartlett/detail/fit/problem.hpp"
#include "bartlett/detail/fit/tolerances.hpp"

namespace bartlett::detail {

// Columns of full rank, well enough conditioned to work in.
struct Frame {
  Basis basis;
  Symmetric metric;  // XᵀΨX
  VectorXd centre;   // the coordinates nearest to a constant η

  auto fields() { return std::tie(basis, metric, centre); }
};

enum class Outcome {
  not_fitted,
  converged,
  diverging,   // the value has stopped rising but η has not stopped moving: separation, perhaps
  blocked,     // the steps keep leaving the domain
  infeasible,  // no coordinates keep every mean in range
  abandoned,   // on the way to a maximum that is known already
  failed,
};

inline bool reached_supremum(Outcome outcome) {
  return outcome == Outcome::converged || outcome == Outcome::diverging;
}

// Vectors and matrices are in the frame's basis, at unit dispersion.
struct FitPoint {
  Frame frame;
  VectorXd coordinates;
  VectorXd score;
  Symmetric information;  // expected
  Index free = 0;         // the coordinates after these are held
  double loglik = kNaN;   // without constants; with Firth's penalty, if any
  double plain_loglik = kNaN;
  double pearson = 0;
  double widest_variance = 0;  // of a row's η; known with Firth's penalty only
  Outcome outcome = Outcome::not_fitted;
  bool boundary = false;
  bool several_maxima = false;
  bool rises_further = false;  // elsewhere, towards no maximum that could be reached

  [[nodiscard]] Index size() const { return frame.basis.size(); }
  [[nodiscard]] const Columns& columns() const { return frame.basis.columns; }
  [[nodiscard]] bool converged() const { return outcome == Outcome::converged; }
  [[nodiscard]] bool diverging() const { return outcome == Outcome::diverging; }
  [[nodiscard]] RowView view() const { return {frame.basis, coordinates}; }
  [[nodiscard]] VectorXd coefficients() const { return frame.basis.coefficients(coordinates); }
  [[nodiscard]] Combination combination() const { return {columns(), coefficients()}; }

  // Of the coefficients, at unit dispersion. NaN where the information is singular.
  [[nodiscard]] MatrixXd covariance() const;
  [[nodiscard]] VectorXd variances() const;
  // Whether some free direction has under this share of XᵀΨX as its information.
  [[nodiscard]] bool nearly_singular(double share) const;
  // The coordinates nearest to a constant η, with the held ones as they are.
  [[nodiscard]] VectorXd central() const;
  // The same point, in a frame where this information is nearer the identity. False if there is
  // none.
  bool recondition(Symmetric curvature);
  [[nodiscard]] bool shares_frame(const FitPoint& other) const;
  // Columns that `start` lacks get zero, and those that the frame lacks are ignored.
  void move_to(const Combination& start);
  // Throws ConvergenceError unless the fit reached a maximum or a supremum.
  void require_supremum() const;

  auto fields() {
    return std::tie(frame, coordinates, score, information, free, loglik, plain_loglik, pearson,
                    widest_variance, outcome, boundary, several_maxima, rises_further);
  }
};

// A local maximum, as much of it as is needed to know it again.
struct LocalMaximum {
  VectorXd coordinates;
  Symmetric information;
  double precision;

  // By its own information and by that at x, since one maximum can lie inside another's wide
  // errors.
  [[nodiscard]] bool is_near(const VectorXd& x, const Symmetric& information_at_x) const {
    const VectorXd gap = x - coordinates;
    return precision * information.quadratic_form(gap) < tolerance::kSameMaximum &&
           precision * information_at_x.quadratic_form(gap) < tolerance::kSameMaximum;
  }
};

// Drops aliased columns, conditions the rest, and stands at their centre with all of them free. A
// column is aliased by those before it in X, and a held one by all the free ones too.
FitPoint central_point(const Problem& problem, const Basis& arranged, Index block_stride = 1);

// The same point with its columns in another order, if that takes no pass over the rows.
std::optional<FitPoint> reordered(const FitPoint& from, const Basis& arranged);

// The point nearest to `centre`, as `curvature` measures it, whose trailing coordinates are `held`.
VectorXd nearest_with(const VectorXd& held, const VectorXd& centre, const Symmetric& curvature);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/fit/fit_point.ipp"
#endif
