// The coordinates in which a problem is solved, and a point in them: a start, or where a fit ended.
#pragma once

#include <tuple>

#include "bartlett/detail/optimise/problem.hpp"

namespace bartlett::detail {

// Columns of full rank, well enough conditioned to work in.
struct Frame {
  Basis basis;
  MatrixXd metric;  // XᵀΨX
  VectorXd centre;  // the coordinates nearest to a constant η

  auto fields() { return std::tie(basis, metric, centre); }
};

enum class Outcome {
  not_fitted,
  converged,
  drifting,    // the value has stopped rising but η has not stopped moving: separation, perhaps
  blocked,     // the steps keep leaving the domain
  infeasible,  // no coordinates keep every mean in range
  failed,
};

inline bool reached_top(Outcome outcome) {
  return outcome == Outcome::converged || outcome == Outcome::drifting;
}

// Vectors and matrices are in the frame's basis, at unit dispersion.
struct FitPoint {
  Frame frame;
  VectorXd coordinates;
  VectorXd score;
  MatrixXd information;  // expected
  Index free = 0;        // the coordinates after these are held
  double loglik = kNaN;  // without constants; with Firth's penalty, if any
  double plain_loglik = kNaN;
  double pearson = 0;
  Outcome outcome = Outcome::not_fitted;
  bool boundary = false;

  [[nodiscard]] Index size() const { return frame.basis.size(); }
  [[nodiscard]] const Columns& columns() const { return frame.basis.columns; }
  [[nodiscard]] bool converged() const { return outcome == Outcome::converged; }
  [[nodiscard]] bool drifting() const { return outcome == Outcome::drifting; }
  [[nodiscard]] RowView view() const { return {frame.basis, coordinates}; }
  [[nodiscard]] VectorXd coefficients() const { return frame.basis.coefficients(coordinates); }
  [[nodiscard]] Combination combination() const { return {columns(), coefficients()}; }

  // Of the coefficients, at unit dispersion. NaN where the information is singular.
  [[nodiscard]] MatrixXd covariance() const;
  // Columns that `start` lacks get zero, and those that the frame lacks are ignored.
  void move_to(const Combination& start);
  // Throws ConvergenceError unless the fit reached a maximum or a supremum.
  void require_top() const;

  auto fields() {
    return std::tie(frame, coordinates, score, information, free, loglik, plain_loglik, pearson,
                    outcome, boundary);
  }
};

// Drops aliased columns, conditions the rest, and stands at their centre with all of them free.
FitPoint central_point(const Problem& problem, const Columns& columns, Index block_stride = 1);

// The same point with its columns in another order, without a pass over the rows.
FitPoint reordered(const FitPoint& from, const Columns& order);

// The point nearest to `centre`, as `curvature` measures it, whose trailing coordinates are `held`.
VectorXd nearest_with(const VectorXd& held, const VectorXd& centre, const MatrixXd& curvature);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/optimise/fit_point.ipp"
#endif
