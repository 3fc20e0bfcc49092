// The test for separation (Albert and Anderson 1984). Each row gives a constraint vector a, and the
// data are separated if some direction d of the p coefficients has
//   a·d ≥ 0 in every row, and a·d > 0 in at least one.
// The likelihood never falls along such a d.
//
// The search is a cutting-plane method. It projects a target on the cone of the constraints found
// so far, then a pass over the rows adds those that the projection violates, until there are none.
// It works in orthonormal columns, so their units and origins do not matter.
//
// Absorbed levels are eliminated first. A level's coefficient can satisfy all its rows if and only
// if each row whose η may not fall gains at least as much as each row whose η may not rise. So the
// difference of two such rows is a constraint on the other columns alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/model/whitening.hpp"
#include "bartlett/detail/numeric/cone.hpp"

namespace bartlett::detail {

// Directions `axes · d` of `columns`, where a unit d changes η by a root mean square of 1.
struct DirectionSpace {
  Columns levels;
  Columns columns;
  MatrixXd axes;
  double tie = 0;  // a smaller |a·d| is rounding error

  // A row counts as separated if its a·d exceeds this.
  [[nodiscard]] double strict() const { return std::max(1e-7, 100 * tie); }
};

// The space of all directions in the columns that are not levels. The basis must have its levels
// first.
inline DirectionSpace unit_space(const Whitening& white, const Basis& basis, double rows) {
  if (!white.finite) throw separation_undecided();
  MatrixXd axes =
      take(white.transform.dense, first_columns(basis.others()), white.others(white.kept()));
  axes *= std::sqrt(rows);
  const auto first_other = basis.columns.begin() + basis.levels.count;
  return {{basis.columns.begin(), first_other},
          {first_other, basis.columns.end()},
          std::move(axes),
          2e-12 + (1e-15 * white.magnification())};
}

// A candidate direction, and how many rows it separates.
struct Separation {
  Direction direction;
  VectorXd in_space;  // d
  double separated_rows = 0;
  double live_rows = 0;
  LevelRequest::Sums levels{};

  // The rows that limit each level's coefficient from above (side > 0) or from below.
  [[nodiscard]] const LevelRequest::Bound& bound(double side) const {
    return side > 0 ? levels.ceiling : levels.floor;
  }
};

// Searches the cone of separating directions, and keeps the constraints that it has found.
class ConeSearch {
 public:
  ConeSearch(const Likelihood& model, DirectionSpace space)
      : model_(&model), space_(std::move(space)) {}

  // Counts the rows that d separates, in one pass, and keeps the constraints that it violates.
  Separation scan(const VectorXd& d) {
    Separation found{{{space_.columns, times(space_.axes, d)}, space_.strict()}, d};
    if (!space_.levels.empty()) place_levels(found);
    const MarginRequest::Sums sums = model_->as<Separable>().margins(
        MarginRequest{found.direction, space_.tie, count(space_.levels)});
    keep(sums.violated);
    found.separated_rows = sums.separated_rows;
    found.live_rows = sums.live_rows;
    return found;
  }

  // A sum of all the constraints with positive weights.
  [[nodiscard]] VectorXd inequality_sum(const Basis& basis) const {
    VectorXd total = model_->as<Separable>()
                         .inequality_sum(InequalitySumRequest{basis})
                         .total.tail(basis.others());
    if (!space_.levels.empty()) {
      const auto [floor, ceiling] = model_->as<Tabulable>().level_bounds(
          LevelRequest{space_.levels, {space_.columns, VectorXd::Zero(total.size())}});
      for (Index l = 0; l < count(space_.levels); ++l) {
        // Reweights the level's rows, so that its own coefficient cancels.
        const double rows = std::max(floor.rows[l] + ceiling.rows[l], 1.0);
        total += ((ceiling.rows[l] - floor.rows[l]) / rows) *
                 (floor.totals.col(l) + ceiling.totals.col(l));
      }
    }
    return transpose_times(space_.axes, total);
  }

  // The direction of the cone that is nearest to `target`, if any makes an acute angle with it.
  std::optional<Separation> nearest(const VectorXd& target) {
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

  // A direction in the cone that lets a level's coefficient have the sign of `side`, if there is
  // one. That coefficient becomes an extra dimension of the search, and the level's rows are added
  // as they become binding. `known` is the result of any earlier scan.
  std::optional<Separation> direction_for_level(Index level, double side, const Separation& known) {
    const Index size = space_.axes.cols();
    std::vector<VectorXd> extended;
    const auto add = [&](const VectorXd& a, double own) {
      VectorXd& constraint = extended.emplace_back(size + 1);
      constraint << a, own;
      constraint /= std::max(constraint.norm(), 1.0);
    };
    ConeProjection projection(VectorXd::Unit(size + 1, size), space_.tie);
    std::optional<Separation> last;
    std::size_t seen = 0;
    for (int pass = 0; pass < kMostPasses; ++pass) {
      const LevelRequest::Bound& bound = (last ? *last : known).bound(side);
      add(-side * transpose_times(space_.axes, bound.tight.col(level)), -1);
      for (; seen < constraints_.size(); ++seen) add(constraints_[seen], 0);
      const std::optional<VectorXd> d = projection.direction(extended);
      if (!d) return std::nullopt;
      const VectorXd others = d->head(size).normalized();
      if (last && others == last->in_space) return last;
      last = scan(others);
    }
    throw separation_undecided();
  }

 private:
  static constexpr int kMostPasses = 1000;

  // Adds the violated constraints, in the coordinates of the space.
  void keep(const LowestRows& violated) {
    for (const RankedRow& cut : violated.rows) {
      VectorXd a = transpose_times(
          space_.axes, Eigen::Map<const VectorXd>(cut.values.data(), space_.axes.rows()));
      a /= std::max(a.norm(), 1.0);  // A row's rounding error is proportional to its norm.
      constraints_.push_back(std::move(a));
    }
  }

  // Puts each level's coefficient in the middle of its range.
  void place_levels(Separation& found) {
    Combination& along = found.direction.along;
    found.levels = model_->as<Tabulable>().level_bounds(LevelRequest{space_.levels, along});
    const auto& [floor, ceiling] = found.levels;
    const Index m = count(space_.levels);
    VectorXd all(m + along.coefficients.size());
    all.tail(along.coefficients.size()) = along.coefficients;
    LowestRows violated{std::max<Index>(300, 2 * count(space_.columns))};
    for (Index l = 0; l < m; ++l) {
      const double low = -floor.slack[l];
      const double high = ceiling.slack[l];
      all[l] = std::isinf(low) ? high - 1 : (low + (std::isinf(high) ? low + 2 : high)) / 2;
      if (std::isinf(all[l])) all[l] = 0;
      if (high - low >= -space_.tie || !violated.wants(high - low)) continue;
      const VectorXd cut = floor.tight.col(l) - ceiling.tight.col(l);
      violated.add({high - low, {cut.data(), cut.data() + cut.size()}});
    }
    keep(violated);
    along = {joined(space_.levels, space_.columns), std::move(all)};
  }

  const Likelihood* model_;
  DirectionSpace space_;
  std::vector<VectorXd> constraints_;
};

// A separating direction, if there is one. It need not separate every row that can be separated.
// `last_iterate` is where Newton's method stopped.
inline std::optional<Separation> find_separation(const Likelihood& model,
                                                 const Combination& last_iterate, double rows) {
  const Basis basis = model.storage.arranged(last_iterate.columns);
  const Whitening white = whiten_unweighted(model, basis);
  const DirectionSpace space = unit_space(white, basis, rows);
  ConeSearch search(model, space);
  // Under complete separation, the last iterate is itself a separating direction.
  const VectorXd others =
      take(last_iterate.coefficients, positions_of(space.columns, last_iterate.columns));
  const VectorXd diverged =
      take(solve_upper(white.transform.dense, others), white.others(white.kept()));
  if (const double length = diverged.norm(); length > 0 && length < kInfinity) {
    Separation found = search.scan(diverged / length);
    if (found.separated_rows == found.live_rows) return found;
  }
  std::optional<Separation> found = search.nearest(search.inequality_sum(basis));
  return found && found->separated_rows > 0 ? found : std::nullopt;
}

}  // namespace bartlett::detail
