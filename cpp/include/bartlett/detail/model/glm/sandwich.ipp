// A GLM's passes for sandwich errors: see passes/sandwich.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "bartlett/detail/model/glm/fold.hpp"
#include "bartlett/detail/passes/cluster.hpp"
#include "bartlett/detail/passes/pass.hpp"

namespace bartlett::detail {

// Leaves each whitened row's product with contrast t in the lane `scratch`.
inline void contrast_values(const Kernels& kernels, const SandwichRequest& request, Index t,
                            Block& block) {
  const Index levels = request.view.basis.levels.count;
  const double* contrast = request.contrasts.col(t).data();
  block.view(block.scratch).setZero();
  kernels.combine(block.x, block.cols, block.rows, contrast + levels, block.scratch.data());
  for (Index i = 0; i < block.rows && levels > 0; ++i) {
    const auto [level, value] = block.sparse.level(i);
    block.scratch[i] += value * contrast[level];
  }
}

// Adds the two totals that are over rows, from `scratch` and each row's share 1/copies in `f`.
inline void add_row_totals(Block& block, Index t, MatrixXd& totals) {
  const auto share = block.view(block.lanes.f);
  auto square = block.view(block.slope);
  square = (block.view(block.scratch) * block.view(block.lanes.score)).square() * share;
  totals(SandwichRequest::squares, t) += square.sum();
  totals(SandwichRequest::fourth_powers, t) += (square.square() * share).sum();
}

// Adds a block in which each copy of each row is a cluster, so that A is a number.
inline void add_independent_rows(const Kernels& kernels, const SandwichRequest& request,
                                 Block& block, SandwichRequest::Sums& sums) {
  RowTerms& lanes = block.lanes;
  const auto w = block.view(lanes.expected);
  const auto share = block.view(lanes.f);
  auto leverage = block.view(block.full_norm);
  auto a_squared = block.view(lanes.g);
  auto weight = block.view(lanes.h);
  block.square_norms(kernels, 0, block.cols, false, block.full_norm);
  for (Index i = 0; i < block.rows && request.view.basis.levels.count > 0; ++i)
    leverage[i] += std::pow(block.sparse.level(i).second, 2);
  leverage *= w * share;
  a_squared = (leverage > kFullLeverage).select(0, (1 - leverage).inverse());
  const auto add_matrix = [&](Index place) {
    block.add_gram(kernels, block.cols, lanes.h, sums.matrices[place].packed.data());
  };
  if (request.part == SandwichRequest::Part::meat) {
    weight = block.view(lanes.score).square() * share * a_squared;
    add_matrix(0);
    weight = (leverage > kFullLeverage).select(w, 0);
    add_matrix(1);
    sums.clusters += (w > 0).select(share.inverse(), 0).sum();
    return;
  }
  auto c_squared = block.view(block.nested_norm);  // |C|², for one copy
  for (Index t = 0; t < request.contrasts.cols(); ++t) {
    contrast_values(kernels, request, t, block);
    if (t % request.group == 0) c_squared.setZero();
    c_squared += block.view(block.scratch).square() * w * share * a_squared;
    if (request.part == SandwichRequest::Part::overlaps) {
      weight = c_squared * w;
      add_matrix(t);
      continue;
    }
    add_row_totals(block, t, sums.totals);
    if ((t + 1) % request.group != 0) continue;
    weight = c_squared.square() * block.view(lanes.observed);
    auto totals = sums.totals.col(t + 1 - request.group);
    totals[SandwichRequest::own_variance] += 2 * (weight * (1 - leverage).square()).sum();
    totals[SandwichRequest::own_overlap] += 2 * (weight * leverage.square()).sum();
    totals[SandwichRequest::overlap_bound] += (weight * leverage).sum();
  }
}

// Adds the block's rows [begin, end) to the products of their cluster.
inline void add_to_cluster(const Kernels& kernels, Block& block, Index begin, Index end,
                           PartialCluster& cluster) {
  const Index first = begin / kPadding * kPadding;  // The kernels need aligned rows.
  const auto only_these = [&](const Lane& lane) {
    std::fill(block.scratch.data() + first, block.scratch.data() + padded(end), 0);
    std::copy(lane.data() + begin, lane.data() + end, block.scratch.data() + begin);
    return block.scratch.data() + first;
  };
  CrossProducts& products = cluster.products;
  if (products.linear.size() == 0) products = CrossProducts(block.cols);
  kernels.project(block.x + first, block.cols, end - first, only_these(block.lanes.score),
                  products.linear.data());
  kernels.gram(block.x + first, block.cols, end - first, only_these(block.lanes.expected),
               products.packed.data(), block.strip.data(), block.ahead);
  cluster.rows += static_cast<double>(end - begin);
}

// Adds a block whose rows are in order of cluster, and which starts at row `first` of `units`.
inline void add_clusters(const Kernels& kernels, const SamplingUnits& units, Index first,
                         Block& block, ClusterTerms& terms, SandwichRequest::Sums& sums) {
  using Row = Eigen::Map<const VectorXd, 0, Eigen::InnerStride<kStride>>;
  for (Index begin = 0, end = 0; begin < block.rows; begin = end) {
    const double number = units.cluster[first + begin];
    while (end < block.rows && units.cluster[first + end] == number) ++end;
    const auto cluster = static_cast<Index>(number);
    const double size = units.cluster_sizes[cluster];
    if (static_cast<double>(end - begin) == size && end - begin <= block.cols) {
      for (Index i = begin; i < end; ++i) {
        if (const double root = std::sqrt(block.lanes.expected[i]); root > 0)
          terms.add_row(root * Row(block.x + i, block.cols), block.lanes.score[i] / root);
      }
    } else {
      PartialCluster& part = sums.partial[cluster];
      add_to_cluster(kernels, block, begin, end, part);
      if (part.rows < size) continue;
      terms.set_rows(part.products);
      sums.partial.erase(cluster);
    }
    terms.finish(sums);
  }
  sums.check_memory();
}

// The rows in order of cluster, by a counting sort. Empty if they are in that order already.
inline Positions order_by_cluster(const SamplingUnits& units) {
  const VectorView& cluster = units.cluster;
  Index sorted = 1;
  while (sorted < cluster.size() && cluster[sorted - 1] <= cluster[sorted]) ++sorted;
  if (sorted >= cluster.size()) return {};
  Positions starts(static_cast<std::size_t>(units.cluster_sizes.size() + 1));
  for (Index i = 0; i < cluster.size(); ++i) ++starts[static_cast<Index>(cluster[i]) + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Positions order(static_cast<std::size_t>(cluster.size()));
  for (Index i = 0; i < cluster.size(); ++i) order[starts[static_cast<Index>(cluster[i])]++] = i;
  return order;
}

// Leaves each row's score and information in their lanes, its copies in `observed`, and 1/copies in
// `f`.
BARTLETT_FUNCTION void GlmPasses::form_scores(Block& block, Index begin) const {
  RowTerms& lanes = block.lanes;
  distribution().likelihood(lanes, padded(block.rows), specification.theta, block.ahead);
  load_lane(data.units.copies, 1, begin, block, lanes.observed);
  const auto copies = block.view(lanes.observed);
  block.view(lanes.f) = copies;
  if (!data.units.copies.empty()) block.view(lanes.f) = (copies > 0).select(copies.inverse(), 0);
}

// Adds the blocks [begin, end) of rows that are in order of cluster.
BARTLETT_FUNCTION void GlmPasses::add_sorted_blocks(const SandwichRequest& request, Index begin,
                                                    Index end, SandwichRequest::Sums& sums) const {
  const Pass pass = plan(request.view, true);
  const Workspace block(data.x, pass.columns());
  ClusterTerms terms(request);
  for (Index b = begin; b < end; ++b) {
    load(pass, b, 1, *block);
    form_scores(*block, b * block_rows_);
    for (Index t = 0; request.matrices() == 0 && t < request.contrasts.cols(); ++t) {
      contrast_values(kernels(), request, t, *block);
      add_row_totals(*block, t, sums.totals);
    }
    add_clusters(kernels(), data.units, b * block_rows_, *block, terms, sums);
  }
}

BARTLETT_FUNCTION SandwichRequest::Sums GlmPasses::fold(const SandwichRequest& request) const {
  Pass pass = plan(request.view, true);
  const Index grams = std::max<Index>(request.matrices(), 2);
  if (data.units.cluster.empty()) {
    const auto add = [&](Block& block, Index begin, SandwichRequest::Sums& sums) {
      form_scores(block, begin);
      add_independent_rows(kernels(), request, block, sums);
    };
    auto sums = fold_blocks(pass, 1, grams, request.zero(pass.cols()), add);
    for (CrossProducts& matrix : sums.matrices) pass.join_sparse(matrix);
    return sums;
  }
  const Positions order = order_by_cluster(data.units);
  const auto work = [&](Index begin, Index end, SandwichRequest::Sums& sums) {
    constexpr Index kBatch = 16;  // blocks that are copied at a time
    if (order.empty()) add_sorted_blocks(request, begin, end, sums);
    for (Index b = begin; b < end && !order.empty(); b += kBatch) {
      const Index last = std::min(std::min(b + kBatch, end) * block_rows_, data.x.rows());
      const GlmPasses sorted(
          specification,
          copy_rows(data, Positions(order.begin() + (b * block_rows_), order.begin() + last)));
      sorted.add_sorted_blocks(request, 0, sorted.blocks_, sums);
    }
  };
  return parallel_fold(blocks_, pass.cost_per_row(grams) * block_size(), request.zero(pass.cols()),
                       work, specification.options, pass.result_bytes(grams));
}

}  // namespace bartlett::detail
