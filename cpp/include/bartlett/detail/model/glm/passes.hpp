// The passes of a GLM over rows in memory: all of a data set, or one piece of a stream.
//
// A pass packs a block of rows, forms η and the row terms, and adds up their products while the
// block is still in cache.
#pragma once

#include <algorithm>
#include <vector>

#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/model/rows.hpp"

namespace bartlett::detail {

struct Block;
class Pass;

class GlmPasses {
 public:
  GlmPasses(GlmSpecification resolved, Data given);

  [[nodiscard]] ResponseSummary fold(const SummaryRequest& request) const;
  [[nodiscard]] CrossProducts fold(const GramRequest& request) const;
  [[nodiscard]] CrossProducts fold(const InformationRequest& request) const;
  [[nodiscard]] LikelihoodRequest::Sums fold(const LikelihoodRequest& request) const;
  [[nodiscard]] MeanRequest::Sums fold(const MeanRequest& request) const;
  [[nodiscard]] SandwichRequest::Sums fold(const SandwichRequest& request) const;
  [[nodiscard]] InteriorRequest::Sums fold(const InteriorRequest& request) const;
  [[nodiscard]] MomentsRequest::Sums fold(const MomentsRequest& request) const;
  [[nodiscard]] StepRequest::Sums fold(const StepRequest& request) const;
  [[nodiscard]] PenaltyRequest::Sums fold(const PenaltyRequest& request) const;
  [[nodiscard]] InfluenceRequest::Sums fold(const InfluenceRequest& request) const;
  [[nodiscard]] DispersionRequest::Sums fold(const DispersionRequest& request) const;
  [[nodiscard]] InequalitySumRequest::Sums fold(const InequalitySumRequest& request) const;
  [[nodiscard]] MarginRequest::Sums fold(const MarginRequest& request) const;
  [[nodiscard]] CountRequest::Sums fold(const CountRequest& request) const;
  [[nodiscard]] LevelRequest::Sums fold(const LevelRequest& request) const;
  [[nodiscard]] Lattice fold(const LatticeRequest& request) const;
  [[nodiscard]] CovariatePatterns fold(const PatternRequest& request) const;

  [[nodiscard]] GlmPasses adjusted(const Adjustments& adjustments) const;
  // Each row's mean per trial, or its derivative in η.
  [[nodiscard]] VectorXd means(const RowView& at, bool derivative = false) const;

  [[nodiscard]] double rows() const { return static_cast<double>(data.x.rows()); }
  [[nodiscard]] Index width() const { return data.x.cols(); }
  [[nodiscard]] const std::vector<Panel>& panels() const { return storage_.panels; }

  GlmSpecification specification;
  Data data;

 private:
  [[nodiscard]] const Kernels& kernels() const { return *specification.kernels; }
  [[nodiscard]] const Distribution& distribution() const { return *specification.distribution; }
  [[nodiscard]] Index rows_in(Index block) const {
    return std::min(block_rows_, data.x.rows() - (block * block_rows_));
  }
  [[nodiscard]] double block_size() const { return static_cast<double>(rows_in(0)); }
  [[nodiscard]] double sign_of(Index i) const { return divergence_sign(data, distribution(), i); }

  // Each row's value of a linear combination of columns.
  [[nodiscard]] VectorXd values(const Combination& combination) const;
  [[nodiscard]] std::vector<Inequality> inequalities(const Combination& direction) const;
  [[nodiscard]] GlmPasses tangent(const TangentPoint& point) const;
  [[nodiscard]] double saturated_eta(double y, double trials) const;
  [[nodiscard]] Pass plan(const RowView& view, bool whitened = false) const;
  template <class Sums, class Add>
  [[nodiscard]] Sums fold_blocks(Pass& pass, Index stride, Index grams, Sums zero,
                                 const Add& add) const;
  template <class Add>
  [[nodiscard]] CrossProducts checked_products(const RowView& view, Index stride,
                                               const Add& add) const;
  void form_moments(Block& block) const;
  void form_scores(Block& block, Index begin) const;
  void add_sorted_blocks(const SandwichRequest& request, Index begin, Index end,
                         SandwichRequest::Sums& sums) const;
  void apply_slopes(Block& block, Lane& curvature) const;
  void load_lane(const VectorView& from, double absent, Index begin, Block& block,
                 Lane& lane) const;
  void load(const Pass& pass, Index index, Index stride, Block& block) const;
  void look_ahead(Index begin, Block& block) const;
  [[nodiscard]] double cubic(const MomentsRequest& request, const Pass& pass) const;

  ColumnStorage storage_;
  Index block_rows_;
  Index blocks_;
  // In a tangent model, each row of X is multiplied by its slope. Only the Gram matrix, the
  // likelihood, the information and the step can then be asked for.
  VectorView slopes_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/glm/passes.ipp"
#include "bartlett/detail/model/glm/sandwich.ipp"
#include "bartlett/detail/model/glm/separation.ipp"
#include "bartlett/detail/model/glm/tangent.ipp"
#endif
