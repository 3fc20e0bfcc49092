// A model of the null and one exposure that never visits all the rows. It answers the few requests
// that an ordinary test makes, so the engine fits and tests it as it does any other.
#pragma once

#include <exception>
#include <functional>
#include <memory>
#include <utility>

#include "bartlett/detail/inference/hypothesis.hpp"
#include "bartlett/detail/scan/baseline.hpp"

namespace bartlett::detail {

// Thrown at any other request, and where an approximation would not be exact enough.
struct NeedsAllRows : std::exception {};

class Shortcut final : public Model {
 public:
  using LikelihoodAt = std::function<LikelihoodRequest::Sums(const VectorXd&)>;
  using MomentsAt = std::function<MomentsRequest::Sums(const RowView&)>;

  Shortcut(const Baseline& baseline, const Exposure& exposure, LikelihoodAt likelihood,
           MomentsAt moments)
      : Model(baseline.setting(), baseline.columns.back() + 1, {}),
        baseline_(&baseline),
        exposure_(&exposure),
        likelihood_(std::move(likelihood)),
        moments_(std::move(moments)) {}

  [[nodiscard]] LikelihoodRequest::Sums fold(const LikelihoodRequest& request) const override {
    if (!likelihood_) throw NeedsAllRows();
    return likelihood_(request.view.coordinates);
  }
  [[nodiscard]] MomentsRequest::Sums fold(const MomentsRequest& request) const override {
    return moments_(request.view);
  }
  [[nodiscard]] Lattice fold(const LatticeRequest& /*request*/) const override {
    Lattice lattice;
    if (!likelihood_) throw NeedsAllRows();  // it may have no row at its usual value
    lattice.add(exposure_->usual);
    for (Index e = 0; e < exposure_->entries(); ++e) {
      const double value = exposure_->values[e];
      if (!std::isnan(value) && baseline_->model().prior_weight(exposure_->rows[e]) > 0)
        lattice.add(value);
    }
    return lattice;
  }
  [[nodiscard]] double rows() const override { return static_cast<double>(baseline_->rows); }

  // clang-format off
  [[nodiscard]] Survey fold(const SurveyRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] CrossProducts fold(const GramRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] CrossProducts fold(const InformationRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] InteriorRequest::Sums fold(const InteriorRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] ConstraintSumRequest::Sums fold(const ConstraintSumRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] PenaltyRequest::Sums fold(const PenaltyRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] InfluenceRequest::Sums fold(const InfluenceRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] SpreadRequest::Sums fold(const SpreadRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] MarginRequest::Sums fold(const MarginRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] CountRequest::Sums fold(const CountRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] LevelRequest::Sums fold(const LevelRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] Pool fold(const PoolRequest& /*request*/) const override { throw NeedsAllRows(); }
  [[nodiscard]] ModelPointer adjusted(const Adjustments& /*adjustments*/) const override { throw NeedsAllRows(); }
  // clang-format on

 private:
  const Baseline* baseline_;
  const Exposure* exposure_;
  LikelihoodAt likelihood_;
  MomentsAt moments_;
};

inline Problem shortcut_problem(const Baseline& baseline, const Exposure& exposure,
                                Shortcut::LikelihoodAt likelihood, Shortcut::MomentsAt moments) {
  constexpr double kSlack = 1e3;  // a last step of 3e-8 standard errors then goes unchecked
  return {std::make_shared<Shortcut>(baseline, exposure, std::move(likelihood), std::move(moments)),
          baseline.problem.survey, false, false, kSlack};
}

// At the baseline, with the exposure held at zero. `squares` is Σ ψ g². The metric only steers the
// steps, so it does without the exposure's products with the other columns.
inline FitPoint null_point(const Baseline& baseline, double squares) {
  FitPoint point;
  point.coordinates.setZero(baseline.q + 1);
  point.frame = {{baseline.columns, {}, 1}, baseline.metric, point.coordinates};
  point.frame.metric.dense(baseline.q, baseline.q) = squares;
  point.free = baseline.q;
  return point;
}

inline void describe(FitPoint& point, const LikelihoodRequest::Sums& sums) {
  point.loglik = point.plain_loglik = sums.loglik;
  point.score = sums.derivatives.linear;
  sums.derivatives.unpack_to(point.information);
}

// In whitened coordinates, as the correction takes them.
inline MomentsRequest::Sums finished(const AddedMoments& sums, const Triangular& whitener,
                                     double usual) {
  const Index q = sums.nested_skew.size();
  Symmetric raw;
  unpack(sums.slice.data(), {}, q + 1, raw);
  const MatrixXd slice = raw.seen_by(whitener).dense;
  MomentsRequest::Sums out;
  out.quartic = sums.quartic;
  out.kurtosis.setConstant(1, sums.kurtosis);
  out.nested_skew = transpose_times(whitener.dense.topLeftCorner(q, q), sums.nested_skew);
  out.skew = slice.col(q);
  out.skew.head(q) += out.nested_skew;
  out.skew[q] = slice.trace();
  out.tensor_f.resize(triangle(q + 1));
  for (Index b = 0; b <= q; ++b)
    out.tensor_f.segment(triangle(b), b + 1) = slice.col(b).head(b + 1);

  // The rows at the usual value count as one, and so do any zeros.
  CellCounts& cells = out.cells = CellCounts(1);
  ColumnCells& own = cells.not_zero.front() = sums.cells;
  const Expected& all = cells.whole_sample = sums.whole_sample;
  const Expected& listed = usual == 0 ? own.total : sums.in_entries;
  const Expected rest{all.events - listed.events,
                      all.non_events < kInfinity ? all.non_events - listed.non_events : kInfinity};
  const bool any_usual = rest.events > 1e-11 * all.events;
  cells.rows = sums.entries + (any_usual ? 1 : 0);
  if (usual != 0 && any_usual) own.add(usual, rest);
  return out;
}

}  // namespace bartlett::detail
