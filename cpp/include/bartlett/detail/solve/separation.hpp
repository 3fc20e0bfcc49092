// The one rule for separation.
//
// The likelihood never falls along a direction d that meets every row's constraint a·d ≥ 0, and the
// data are separated if such a d has a·d > 0 in some row. The search sees only the constraints that
// have mattered so far. A pass over the rows then finds those that its answer violates, and so on
// until there are none. It works in orthonormal columns, so their units and origins do not matter.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/numeric/cone.hpp"
#include "bartlett/detail/optimise/whiten.hpp"

namespace bartlett::detail {

// Directions `axes · d`, where a unit d changes η by a root mean square of 1.
struct DirectionSpace {
  Columns columns;
  MatrixXd axes;
  double tie = 0;  // a smaller |a·d| is rounding error

  [[nodiscard]] double strict() const { return std::max(1e-7, 100 * tie); }
};

inline DirectionSpace unit_space(const Whitening& white, const Columns& columns, double rows) {
  if (!white.finite) throw separation_undecided();
  MatrixXd axes = take(white.transform, first_columns(count(columns)), white.kept());
  axes *= std::sqrt(rows);
  return {columns, std::move(axes), 2e-12 + (1e-15 * white.magnification())};
}

struct Separation {
  Direction direction;
  VectorXd in_space;  // d
  double separated_rows = 0;
  double live_rows = 0;
};

class ConeSearch {
 public:
  ConeSearch(const Model& model, DirectionSpace space) : model_(&model), space_(std::move(space)) {}

  // What d would separate. The constraints that it violates are kept.
  Separation scan(const VectorXd& d) {
    const Direction direction{{space_.columns, times(space_.axes, d)}, space_.strict()};
    const MarginRequest::Sums sums = model_->fold(MarginRequest{direction, space_.tie});
    for (const RankedRow& cut : sums.violated.rows) {
      VectorXd a = transpose_times(
          space_.axes, Eigen::Map<const VectorXd>(cut.values.data(), space_.axes.rows()));
      a /= std::max(a.norm(), 1.0);  // a long row's rounding error is long too
      constraints_.push_back(std::move(a));
    }
    return {direction, d, sums.separated_rows, sums.live_rows};
  }

  // The direction of the cone that is nearest to `target`, if any makes an acute angle with it.
  std::optional<Separation> nearest(const VectorXd& target) {
    constexpr int kMostPasses = 1000;
    ConeProjection projection(target, space_.tie);
    std::optional<Separation> last;
    for (int pass = 0; pass < kMostPasses; ++pass) {
      const std::optional<VectorXd> d = projection.direction(constraints_);
      if (!d) return std::nullopt;
      if (last && *d == last->in_space) return last;
      last = scan(*d);
    }
    throw separation_undecided();
  }

 private:
  const Model* model_;
  DirectionSpace space_;
  std::vector<VectorXd> constraints_;
};

// `drift` is where Newton stopped. A direction need not separate every row that can be separated.
inline std::optional<Separation> find_separation(const Model& model, const Combination& drift,
                                                 double rows) {
  const Whitening white = whiten_unweighted(model, drift.columns);
  const DirectionSpace space = unit_space(white, drift.columns, rows);
  ConeSearch search(model, space);
  // Under complete separation, the point that Newton has drifted to is itself the proof.
  const VectorXd drifted = take(solve_upper(white.transform, drift.coefficients), white.kept());
  if (const double length = drifted.norm(); length > 0 && length < kInfinity) {
    Separation found = search.scan(drifted / length);
    if (found.separated_rows == found.live_rows) return found;
  }
  const VectorXd total = model.fold(ConstraintSumRequest{drift.columns}).total;
  std::optional<Separation> found = search.nearest(transpose_times(space.axes, total));
  return found && found->separated_rows > 0 ? found : std::nullopt;
}

}  // namespace bartlett::detail
