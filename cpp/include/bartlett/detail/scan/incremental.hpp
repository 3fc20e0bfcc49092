// The likelihood of the null model plus one exposure, evaluated without visiting all the rows.
//
// It has only the abilities that an ordinary test uses. If a test asks for another, it throws
// Unsupported, and the scan fits that exposure separately.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "bartlett/detail/hypothesis/hypothesis.hpp"
#include "bartlett/detail/scan/prepared_null.hpp"

namespace bartlett::detail {

// Thrown where an approximation would not be accurate enough.
struct NeedsAllRows : Unsupported {
  NeedsAllRows() : Unsupported("this needs a pass over all the rows") {}
};

// The functions that stand in for the passes over the rows.
struct IncrementalPasses {
  std::function<LikelihoodRequest::Sums(const VectorXd&)> likelihood;
  std::function<MomentsRequest::Sums(const RowView&)> moments;
  std::function<StepRequest::Sums(const StepRequest&)> step_sums;
};

class IncrementalLikelihood final : public Likelihood, public Cumulants, public Sufficient {
 public:
  IncrementalLikelihood(const PreparedNull& prepared, const Exposure& exposure,
                        IncrementalPasses passes)
      : Likelihood({prepared.model().properties.family}, prepared.model().options,
                   prepared.columns.back() + 1),
        prepared_(&prepared),
        exposure_(&exposure),
        passes_(std::move(passes)) {
    approximate(prepared.model());
    offer<Cumulants>(this);
    offer<Sufficient>(this);
  }

  [[nodiscard]] std::string name() const final { return prepared_->model().name(); }
  [[nodiscard]] double rows() const final { return static_cast<double>(prepared_->rows); }
  [[nodiscard]] ResponseSummary summary() const final { return prepared_->problem.summary; }
  [[nodiscard]] LikelihoodRequest::Sums evaluate(const LikelihoodRequest& request) const final {
    if (request.view.whitener.size() > 0) throw NeedsAllRows();
    return passes_.likelihood(request.view.coordinates);
  }

 private:
  [[nodiscard]] MomentsRequest::Sums moments(const MomentsRequest& request) const final {
    return passes_.moments(request.view);
  }
  [[nodiscard]] StepRequest::Sums step_sums(const StepRequest& request) const final {
    return passes_.step_sums(request);
  }
  [[nodiscard]] Lattice lattice(const LatticeRequest& /*request*/) const final {
    Lattice values;
    if (exposure_->entries() < prepared_->rows) values.add(exposure_->usual);
    for (Index e = 0; e < exposure_->entries() && !std::isnan(values.steps); ++e) {
      const double value = exposure_->values[e];
      if (!std::isnan(value) && prior_weight(prepared_->data(), exposure_->rows[e]) > 0)
        values.add(value);
    }
    return values;
  }

  const PreparedNull* prepared_;
  const Exposure* exposure_;
  IncrementalPasses passes_;
};

inline Problem incremental_problem(const PreparedNull& prepared, const Exposure& exposure,
                                   IncrementalPasses passes) {
  constexpr double kSlack = 1e3;  // a last step of 3e-8 standard errors then goes unchecked
  return {std::make_shared<IncrementalLikelihood>(prepared, exposure, std::move(passes)),
          prepared.problem.summary, prepared.problem.estimator, false, kSlack};
}

// The prepared null fit, with the exposure's coefficient held at zero. `squares` is Σ ψ g². The
// metric only guides the steps, so it can omit the exposure's products with the other columns.
inline FitPoint null_point(const PreparedNull& prepared, double squares) {
  FitPoint point;
  point.coordinates.setZero(prepared.q + 1);
  point.frame = {{prepared.columns, {}, 1}, prepared.metric, point.coordinates};
  point.frame.metric.dense(prepared.q, prepared.q) = squares;
  point.free = prepared.q;
  return point;
}

inline void set_derivatives(FitPoint& point, const LikelihoodRequest::Sums& sums) {
  point.loglik = point.plain_loglik = sums.loglik;
  point.score = sums.derivatives.linear;
  sums.derivatives.unpack_to(point.information);
}

// Converts the sums to the whitened coordinates that the Bartlett factor needs.
inline MomentsRequest::Sums whitened_moments(const AddedMoments& sums, const Triangular& whitener,
                                             double usual) {
  const Index q = sums.nested_skew.size();
  Symmetric raw;
  unpack(sums.slice.data(), {}, q + 1, raw);
  const MatrixXd slice = raw.congruence(whitener).dense;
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

  // The rows at the usual value are counted together, as the whole sample minus the listed rows.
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
