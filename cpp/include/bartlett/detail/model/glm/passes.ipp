#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "bartlett/detail/model/glm/bounds.hpp"
#include "bartlett/detail/model/glm/fold.hpp"
#include "bartlett/detail/model/glm/pairs.hpp"
#include "bartlett/detail/model/glm/passes.hpp"
#include "bartlett/detail/model/glm/pooling.hpp"
#include "bartlett/detail/model/glm/response.hpp"
#include "bartlett/detail/passes/block.hpp"
#include "bartlett/detail/passes/parallel.hpp"
#include "bartlett/detail/passes/pass.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION GlmPasses::GlmPasses(GlmSpecification resolved, Data given)
    : specification(std::move(resolved)),
      data(std::move(given)),
      storage_(panels_of(data.x), specification.options.tuning) {
  check_lengths(data);
  if (!data.trials.empty() && !distribution().uses_trials) {
    throw std::invalid_argument("trials belong to the binomial family only");
  }
  const Index wanted = specification.options.tuning.block_rows;
  block_rows_ = wanted > 0 ? std::min(wanted, kBlockRows) : kBlockRows;
  blocks_ = (data.x.rows() + block_rows_ - 1) / block_rows_;
}

// Writes each row's variance as V = μ + bμ², and adds the row to the sums.
inline void add_dispersion_terms(const RowTerms& lanes, Index rows,
                                 const GlmSpecification& specification,
                                 DispersionRequest::Sums& sums) {
  const Distribution& d = *specification.distribution;
  for (Index i = 0; i < rows; ++i) {
    if (!is_live(lanes, i)) continue;
    const double weight = lanes.weight[i];
    const double mean = lanes.events[i] / weight;
    double b = d.uses_theta ? 1 / specification.theta : 0;
    double ratio = 1 + (b * mean);
    double residual = lanes.y[i] - mean;
    if (d.uses_trials) {
      // If the risk is near 1, the non-events give the residual with less rounding error.
      const double non_events = lanes.non_events[i] / weight;
      b = -1 / lanes.trials[i];
      ratio = non_events / lanes.trials[i];
      if (non_events < mean) residual = non_events - (lanes.trials[i] - lanes.y[i]);
    }
    sums.add(weight, mean, residual, ratio, b);
  }
}

BARTLETT_FUNCTION ResponseSummary GlmPasses::fold(const SummaryRequest& /*request*/) const {
  check_length("y", data.y, data.x.rows(), true);
  const auto work = [&](Index begin, Index end, ResponseSummary& sums) {
    for (Index b = begin; b < end; ++b) {
      summarise_rows(data, specification, b * block_rows_, (b * block_rows_) + rows_in(b), sums);
    }
  };
  return parallel_fold(blocks_, row_cost({}, 0, 0) * block_size(), ResponseSummary{}, work,
                       specification.options);
}

BARTLETT_FUNCTION CrossProducts GlmPasses::fold(const GramRequest& request) const {
  const auto add = [&](Block& block, Index /*begin*/, CrossProducts& sums) {
    auto prior = block.view(block.lanes.expected);
    prior = block.view(block.lanes.weight) * block.view(block.lanes.trials);
    for (Index i = 0; i < block.rows && request.unweighted; ++i) prior[i] = prior[i] > 0 ? 1 : 0;
    block.view(block.lanes.score) = prior * (request.target_eta - block.view(block.lanes.eta));
    apply_slopes(block, block.lanes.expected);
    block.add_products(kernels(), block.lanes.expected, sums);
  };
  return checked_products(request.view, request.block_stride, add);
}

BARTLETT_FUNCTION CrossProducts GlmPasses::fold(const InformationRequest& request) const {
  const auto add = [&](Block& block, Index begin, CrossProducts& sums) {
    if (data.y.empty()) check_predictor(data, distribution(), begin, begin + block.rows);
    form_moments(block);
    apply_slopes(block, block.lanes.expected);
    block.add_gram(kernels(), block.cols, block.lanes.expected, sums.packed.data());
  };
  return checked_products(request.view, 1, add);
}

BARTLETT_FUNCTION LikelihoodRequest::Sums GlmPasses::fold(const LikelihoodRequest& request) const {
  const Distribution& d = distribution();
  const bool observed = request.curvature == Curvature::observed && !d.canonical;
  const auto add = [&](Block& block, Index /*begin*/, LikelihoodRequest::Sums& sums) {
    RowTerms& lanes = block.lanes;
    Lane& curvature = observed ? lanes.observed : lanes.expected;
    const RowTotals totals =
        d.likelihood(lanes, padded(block.rows), specification.theta, block.ahead);
    sums.loglik += totals.loglik;
    sums.pearson += totals.pearson;
    if (specification.bounds_eta())
      add_barrier(lanes, block.rows, specification, request, curvature, sums);
    if (request.curvature != Curvature::none) {
      apply_slopes(block, curvature);
      block.add_products(kernels(), curvature, sums.derivatives);
    }
  };
  Pass pass = plan(request.view);
  const Index grams = request.curvature == Curvature::none ? 0 : 1;
  LikelihoodRequest::Sums sums;
  if (grams > 0) sums.derivatives = CrossProducts(pass.cols());
  sums = fold_blocks(pass, request.block_stride, grams, std::move(sums), add);
  if (grams > 0) pass.join_sparse(sums.derivatives);
  return sums;
}

BARTLETT_FUNCTION MeanRequest::Sums GlmPasses::fold(const MeanRequest& request) const {
  const Distribution& d = distribution();
  const auto add = [&](Block& block, Index /*begin*/, MeanRequest::Sums& sums) {
    RowTerms& lanes = block.lanes;
    d.means(lanes, padded(block.rows), block.ahead);
    sums.total += block.view(lanes.events).sum();
    sums.units += (block.view(lanes.weight) * block.view(lanes.trials)).sum();
    for (Index i = 0; i < block.rows && specification.bounds_eta(); ++i) {
      if (is_live(lanes, i) && (lanes.eta[i] < d.lower || lanes.eta[i] > d.upper))
        sums.rows_outside += 1;
    }
    block.add_products(kernels(), lanes.observed, sums.derivatives);
  };
  Pass pass = plan(request.view);
  auto sums = fold_blocks(pass, 1, 1, MeanRequest::Sums{0, 0, 0, CrossProducts(pass.cols())}, add);
  pass.join_sparse(sums.derivatives);
  return sums;
}

BARTLETT_FUNCTION InteriorRequest::Sums GlmPasses::fold(const InteriorRequest& request) const {
  const auto add = [&](Block& block, Index /*begin*/, InteriorRequest::Sums& sums) {
    interior_terms(block.lanes, block.rows, specification, request.clearance, sums);
    block.add_products(kernels(), block.lanes.expected, sums.derivatives);
  };
  Pass pass = plan(request.view);
  auto sums = fold_blocks(pass, 1, 1, InteriorRequest::Sums{0, 0, CrossProducts(pass.cols())}, add);
  pass.join_sparse(sums.derivatives);
  return sums;
}

BARTLETT_FUNCTION MomentsRequest::Sums GlmPasses::fold(const MomentsRequest& request) const {
  const ColumnReader counted(data.x, request.counted_columns());
  const auto add = [&](Block& block, Index begin, MomentsRequest::Sums& sums) {
    form_moments(block);
    block.add_moments(kernels(), request, sums, distribution().canonical);
    if (request.counted > 0) {
      sums.cells.add_rows(counted, begin, block.rows, block.lanes.events.data(),
                          block.lanes.non_events.data());
    }
  };
  Pass pass = plan(request.view, true);
  const Slab slab = request.dense_slab();
  pass.gram_cols = (slab.begin + slab.end + 1) / 2;
  const Distribution& d = distribution();
  const Index tensors = (d.linear ? 0 : 1) + (d.canonical ? 0 : 1);
  const Index grams = tensors * (slab.end - slab.begin);
  auto sums = fold_blocks(pass, 1, grams, request.dense_zero(d.linear, d.canonical), add);
  if (pass.layout) join_sparse(request, *pass.layout, pass.tables, sums);
  if (request.by_pairs) sums.cubic = cubic(request, pass);
  return sums;
}

BARTLETT_FUNCTION StepRequest::Sums GlmPasses::fold(const StepRequest& request) const {
  const RowView direction{request.view.basis, request.direction};
  const Pass along = plan(direction);
  const auto add = [&](Block& block, Index begin, StepRequest::Sums& sums) {
    form_moments(block);
    auto w = block.view(block.lanes.expected);
    auto slope = block.view(block.slope);
    if (slopes_.empty()) slope.setOnes();
    for (Index i = 0; i < block.rows && !distribution().canonical; ++i) {
      const double precision = block.count_precision(i);
      slope[i] = std::sqrt(w[i] * precision);
      w[i] = precision > 0 ? 1 / precision : 0;
    }
    auto v = block.view(block.full_norm);
    v.setZero();
    along.load(kernels(), begin, block, block.full_norm);
    v *= slope;
    sums.square += (w * v.square()).sum();
    sums.quartic += (w * v.square().square()).sum();
    block.view(block.scratch) = w * v.square() * slope;
    block.add_projection(kernels(), sums.squared);
    block.view(block.scratch) *= v;
    block.add_projection(kernels(), sums.cubed);
  };
  Pass pass = plan(request.view);
  auto sums = fold_blocks(pass, 1, 0, StepRequest::zero(pass.cols()), add);
  pass.join_sparse(sums.squared);
  pass.join_sparse(sums.cubed);
  return sums;
}

BARTLETT_FUNCTION InequalitySumRequest::Sums GlmPasses::fold(
    const InequalitySumRequest& request) const {
  const auto add = [&](Block& block, Index begin, InequalitySumRequest::Sums& sums) {
    block.view(block.scratch).setZero();
    for (Index i = 0; i < block.rows; ++i) {
      if (is_live(block.lanes, i)) block.scratch[i] = sign_of(begin + i);
    }
    block.add_projection(kernels(), sums.total);
  };
  const RowView view{request.basis};
  Pass pass = plan(view);
  auto sums = fold_blocks(pass, 1, 0, InequalitySumRequest::Sums{VectorXd::Zero(pass.cols())}, add);
  pass.join_sparse(sums.total);
  return sums;
}

BARTLETT_FUNCTION PenaltyRequest::Sums GlmPasses::fold(const PenaltyRequest& request) const {
  const auto add = [&](Block& block, Index /*begin*/, PenaltyRequest::Sums& sums) {
    form_moments(block);
    block.view(block.lanes.f) += block.view(block.lanes.g);
    block.add_penalty(kernels(), block.lanes.weight, sums);
  };
  Pass pass = plan(request.view, true);
  auto sums = fold_blocks(pass, 1, 0, PenaltyRequest::Sums{VectorXd::Zero(pass.cols())}, add);
  pass.join_sparse(sums.slope);
  return sums;
}

BARTLETT_FUNCTION InfluenceRequest::Sums GlmPasses::fold(const InfluenceRequest& request) const {
  const auto add = [&](Block& block, Index /*begin*/, InfluenceRequest::Sums& sums) {
    RowTerms& lanes = block.lanes;
    distribution().likelihood(lanes, padded(block.rows), specification.theta, block.ahead);
    const auto gap = [&](Index i) {
      return is_live(lanes, i) ? saturated_eta(lanes.y[i], lanes.trials[i]) - lanes.eta[i] : kNaN;
    };
    block.add_influence(kernels(), request, gap, sums);
  };
  Pass pass = plan(request.view, true);
  return fold_blocks(pass, 1, 0, request.zero(), add);
}

BARTLETT_FUNCTION DispersionRequest::Sums GlmPasses::fold(const DispersionRequest& request) const {
  const auto add = [&](Block& block, Index /*begin*/, DispersionRequest::Sums& sums) {
    form_moments(block);
    add_dispersion_terms(block.lanes, block.rows, specification, sums);
  };
  Pass pass = plan(request.view);
  return fold_blocks(pass, 1, 0, DispersionRequest::Sums{}, add);
}

BARTLETT_FUNCTION Lattice GlmPasses::fold(const LatticeRequest& request) const {
  const ColumnReader x(data.x, {request.column});
  Lattice lattice;
  for (Index i = 0; i < data.x.rows() && !std::isnan(lattice.steps); ++i) {
    if (prior_weight(data, i) > 0) lattice.add(x.value(i, 0));
  }
  return lattice;
}

BARTLETT_FUNCTION CovariatePatterns GlmPasses::fold(const PatternRequest& request) const {
  return pool_responses(data, specification, request);
}

BARTLETT_FUNCTION GlmPasses GlmPasses::adjusted(const Adjustments& adjustments) const {
  const auto values_in = [&](const Data& other, const Combination& combination) {
    return GlmPasses(specification, other).values(combination);
  };
  const auto inequalities_in = [&](const Data& other, const Combination& direction) {
    return GlmPasses(specification, other).inequalities(direction);
  };
  const GlmPasses changed(specification.adjusted(adjustments.margin, adjustments.theta),
                          adjusted_rows(data, adjustments, values_in, inequalities_in));
  return adjustments.tangent.view.size() > 0 ? changed.tangent(adjustments.tangent) : changed;
}

BARTLETT_FUNCTION VectorXd GlmPasses::means(const RowView& at, bool derivative) const {
  VectorXd out(data.x.rows());
  const Pass pass = plan(at);
  const Workspace block(data.x, pass.columns());
  for (Index b = 0; b < blocks_; ++b) {
    load(pass, b, 1, *block);
    block->view(block->lanes.weight).setOnes();
    block->view(block->lanes.trials).setOnes();
    distribution().means(block->lanes, padded(block->rows), block->ahead);
    std::copy_n((derivative ? block->lanes.score : block->lanes.events).data(), block->rows,
                out.data() + (b * block_rows_));
  }
  return out;
}

BARTLETT_FUNCTION VectorXd GlmPasses::values(const Combination& combination) const {
  VectorXd out(data.x.rows());
  RowView view{storage_.arranged(combination.columns)};
  view.coordinates =
      take(combination.coefficients, positions_of(view.basis.columns, combination.columns));
  const Pass pass = plan(view);
  const auto work = [&](Index begin, Index end) {
    const Workspace block(data.x, pass.columns());
    for (Index b = begin; b < end; ++b) {
      block->rows = rows_in(b);
      block->view(block->scratch).setZero();
      pass.load(kernels(), b * block_rows_, *block, block->scratch);
      std::copy_n(block->scratch.data(), block->rows, out.data() + (b * block_rows_));
    }
  };
  parallel_for(blocks_, pass.cost_per_row(0) * block_size(), work, specification.options);
  return out;
}

// The η that fits one row exactly, with a count first moved off the edge of its range.
BARTLETT_FUNCTION double GlmPasses::saturated_eta(double y, double trials) const {
  const Distribution& d = distribution();
  if (d.uses_trials) return d.link_function((y + 0.5) / (trials + 1));
  return d.link_function(d.precision == Precision::fixed ? y + 0.1 : y);
}

BARTLETT_FUNCTION Pass GlmPasses::plan(const RowView& view, bool whitened) const {
  return {data.x, storage_, view, whitened};
}

// Forms cross-products and checks that X is finite. X is searched for a bad value only if a sum of
// squares shows one, so the check costs valid data nothing.
template <class Add>
CrossProducts GlmPasses::checked_products(const RowView& view, Index stride, const Add& add) const {
  Pass pass = plan(view);
  CrossProducts sums = fold_blocks(pass, stride, 1, CrossProducts(pass.cols()), add);
  pass.join_sparse(sums);
  if (!view.basis.transformed() && view.whitener.size() == 0) {
    VectorXd squares = VectorXd::Ones(view.size());
    for (Index k = 0; k < view.basis.others(); ++k)
      squares[view.basis.levels.position(k)] = sums.packed[triangle(k) + k];
    check_columns(data.x, view.basis.columns, squares);
  }
  return sums;
}

BARTLETT_FUNCTION void GlmPasses::form_moments(Block& block) const {
  distribution().moments(block.lanes, padded(block.rows), specification.theta, block.ahead);
}

BARTLETT_FUNCTION void GlmPasses::load_lane(const VectorView& from, double absent, Index begin,
                                            Block& block, Lane& lane) const {
  if (from.empty()) {
    block.view(lane).setConstant(absent);
  } else {
    const DenseColumn column = dense(from);
    kernels().pack(&column, 1, begin, block.rows, lane.data());
  }
}

// Leaves the whitened working columns in block.x, and the inputs in block.lanes.
BARTLETT_FUNCTION void GlmPasses::load(const Pass& pass, Index index, Index stride,
                                       Block& block) const {
  RowTerms& lanes = block.lanes;
  const Index begin = index * block_rows_;
  block.rows = rows_in(index);
  load_lane(data.y, 0, begin, block, lanes.y);
  load_lane(data.trials, 1, begin, block, lanes.trials);
  load_lane(data.weights, 1, begin, block, lanes.weight);
  load_lane(data.offset, 0, begin, block, lanes.eta);
  block.view(lanes.weight).tail(padded(block.rows) - block.rows).setZero();
  if (!data.trials.empty()) block.view(lanes.weight) *= block.view(lanes.trials).min(1.0);
  if (!data.offset.empty() && !(data.weights.empty() && data.trials.empty())) {
    // A row without weight may have an infinite offset.
    for (Index i = 0; i < block.rows; ++i) lanes.eta[i] = lanes.weight[i] > 0 ? lanes.eta[i] : 0;
  }
  if (slopes_.empty()) {
    pass.load(kernels(), begin, block, lanes.eta);
  } else {
    load_lane(slopes_, 1, begin, block, block.slope);
    block.view(block.scratch).setZero();
    pass.load(kernels(), begin, block, block.scratch);
    block.view(lanes.eta) += block.view(block.slope) * block.view(block.scratch);
  }
  look_ahead(begin + (stride * block_rows_), block);
}

// Lists the memory of the block at `begin`, which the kernels prefetch while they work.
BARTLETT_FUNCTION void GlmPasses::look_ahead(Index begin, Block& block) const {
  block.spans.clear();
  if (const Index end = begin + block_rows_; end < data.x.rows()) {
    block.reader.add_spans(block.spans, begin, end);
    for (const VectorView* lane : {&data.y, &data.trials, &data.weights, &data.offset}) {
      add_span(block.spans, dense(*lane), begin, end, 1);
    }
  }
  block.ahead = {{}, block.spans.data(), block.spans.data() + block.spans.size()};
}

BARTLETT_FUNCTION double GlmPasses::cubic(const MomentsRequest& request, const Pass& pass) const {
  const auto whiten = [&](Index index, Block& block) {
    load(pass, index, 1, block);
    form_moments(block);
    block.view(block.column(block.cols)) = block.view(block.lanes.f);
    block.view(block.column(block.cols + 1)) = block.view(block.lanes.g);
  };
  return cubic_by_pairs(specification, data.x, request.view.basis.columns, request.nested, blocks_,
                        whiten);
}

}  // namespace bartlett::detail
