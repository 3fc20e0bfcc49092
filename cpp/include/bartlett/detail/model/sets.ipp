#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/model/sets.hpp"

namespace bartlett::detail {

// The model has no panels in its ColumnStorage, because centring within sets makes every column
// dense.
BARTLETT_FUNCTION SetLikelihood::SetLikelihood(const char* family, const SetResponse& response,
                                               GroupedRows given, Options run)
    : Likelihood({family}, std::move(run), given.data.x.cols()),
      response_(&response),
      grouped_(std::move(given)),
      kernels_(&select_kernels(options.tuning.instructions)) {
  for (Index s = 0; s < sets(); ++s) largest_ = std::max(largest_, starts()[s + 1] - starts()[s]);
  offer<Editable>(this);
  offer<Separable>(this);
  offer<Cumulants>(this);
  offer<Jeffreys>(this);
  offer<Influence>(this);
  offer<Sufficient>(this);
  offer<Simulable>(this);
  offer<InMemory>(this);
}

BARTLETT_FUNCTION ResponseSummary SetLikelihood::summary() const {
  const Data& own = data();
  ResponseSummary out;
  for (Index s = 0; s < sets(); ++s) {
    double set_weight = 0;
    for (Index i = starts()[s]; i < starts()[s + 1]; ++i) {
      if (!is_live(i)) continue;
      set_weight = value_or(own.weights, i, 1);
      out.weight += set_weight;
      out.response += set_weight * own.y[i];
      out.lowest = std::min(out.lowest, own.y[i]);
      out.highest = std::max(out.highest, own.y[i]);
    }
    out.strata += set_weight;
    if (set_weight != 1 && !is_count(set_weight)) out.fractional_weights = true;
  }
  out.rows = rows();
  out.units = out.weight;
  out.has_offset = !own.offset.empty();
  return out;
}

BARTLETT_FUNCTION void SetLikelihood::add_products(Block& block, CrossProducts& sums) const {
  if (sums.linear.size() > 0) block.add_products(*kernels_, block.lanes.expected, sums);
}

BARTLETT_FUNCTION LikelihoodRequest::Sums SetLikelihood::evaluate(
    const LikelihoodRequest& request) const {
  using Sums = LikelihoodRequest::Sums;
  Sums zero;
  if (request.curvature != Curvature::none) zero.derivatives = CrossProducts(request.view.size());
  return fold_sets<Sums>(
      request.view, triangle(request.view.size()), std::move(zero),
      [&](SetRows& set, Sums& sums) { sums.loglik += add_likelihood(set, sums.derivatives); },
      [&](Block& block, Sums& sums) { add_products(block, sums.derivatives); });
}

// The rows are centred, so every constant η is the same target.
BARTLETT_FUNCTION CrossProducts SetLikelihood::gram(const GramRequest& request) const {
  const Index p = request.view.size();
  const auto add = [&](SetRows& set, CrossProducts& /*sums*/) {
    const double weight = request.unweighted ? 1 : set.weight;
    set.read();
    set.centre_evenly();
    for (Index i = 0; i < set.size; ++i) set.emit(i, weight, -weight * set.eta()[i]);
  };
  return fold_sets<CrossProducts>(
      request.view, triangle(p), CrossProducts(p), add,
      [&](Block& block, CrossProducts& sums) { add_products(block, sums); });
}

BARTLETT_FUNCTION MomentsRequest::Sums SetLikelihood::moments(const MomentsRequest& request) const {
  using Sums = MomentsRequest::Sums;
  return fold_sets<Sums>(
      request.view, request.slab.entries(), request.dense_zero(false, true),
      [&](SetRows& set, Sums& sums) { add_moments(set, request, sums); },
      [&](Block& block, Sums& sums) {
        block.view(block.lanes.f) = block.view(block.lanes.expected);
        block.view(block.lanes.h) = -block.view(block.lanes.expected);
        block.add_moments(*kernels_, request, sums);
      });
}

BARTLETT_FUNCTION StepRequest::Sums SetLikelihood::step_sums(const StepRequest& request) const {
  using Sums = StepRequest::Sums;
  const auto add = [&](SetRows& set, Sums& sums) {
    weigh_rows(set);
    double square = 0;
    for (Index i = 0; i < set.size; ++i) {
      const double v = set.u().col(i).dot(request.direction);
      const double term = set.weight * set.share()[i] * v * v;
      square += term;
      sums.quartic += term * v * v;
      sums.squared += term * set.u().col(i);
      sums.cubed += (term * v) * set.u().col(i);
    }
    sums.square += square;
    if (square > 0) sums.of_sets += square * square / (set.weight * set.share().sum());
  };
  const Index p = request.view.size();
  return fold_sets<Sums>(request.view, 2 * p, StepRequest::zero(p), add);
}

// A row's η is measured from its set's mean, which is also the value that it is moved towards.
BARTLETT_FUNCTION InfluenceRequest::Sums SetLikelihood::influence(
    const InfluenceRequest& request) const {
  using Sums = InfluenceRequest::Sums;
  const auto add = [&](SetRows& set, Sums& /*sums*/) {
    set.read();
    set.centre_evenly();
    const double mean = set.eta().mean();
    for (Index i = 0; i < set.size; ++i)
      set.emit(i, set.weight * row_variance(set, set.eta()[i] - mean), mean - set.eta()[i]);
  };
  return fold_sets<Sums>(request.view, 0, request.zero(), add, [&](Block& block, Sums& sums) {
    block.add_influence(*kernels_, request, [&](Index i) { return block.lanes.score[i]; }, sums);
  });
}

BARTLETT_FUNCTION PenaltyRequest::Sums SetLikelihood::penalty(const PenaltyRequest& request) const {
  const InfluenceRequest::Sums found = influence({request.view, request.view.size()});
  const std::vector<RankedRow>& widest = found.highest_variance.rows;
  return {moments({request.view}).skew, widest.empty() ? 0 : -widest.front().key};
}

// Each row's value is measured from the first in its set, so a column's origin costs no precision.
BARTLETT_FUNCTION VectorXd SetLikelihood::values(const Data& of,
                                                 const Combination& combination) const {
  const ColumnReader x(of.x, combination.columns);
  VectorXd out(of.x.rows());
  VectorXd row(x.size());
  for (Index s = 0; s < sets(); ++s) {
    for (Index i = starts()[s]; i < starts()[s + 1]; ++i) {
      x.read_difference(i, starts()[s], row.data());
      out[i] = row.dot(combination.coefficients);
    }
  }
  return out;
}

// ℓ never falls along d if no event could be moved to a row whose η rises more. So a is the x of a
// row with events, less that of another row in its set which has room for one.
BARTLETT_FUNCTION std::vector<Inequality> SetLikelihood::inequalities(
    const Data& of, const Combination& direction) const {
  const VectorXd change = values(of, direction);
  std::vector<Inequality> all(static_cast<std::size_t>(change.size()));
  const auto live = [&](Index i) { return value_or(of.weights, i, 1) > 0; };
  for (Index s = 0; s < sets(); ++s) {
    Index lowest = -1;  // of the rows with events
    // Of the rows with room. The second is the partner of the first, if that has events too.
    Index highest = -1;
    Index second = -1;
    for (Index i = starts()[s]; i < starts()[s + 1]; ++i) {
      if (!live(i)) continue;
      if (of.y[i] > 0 && (lowest < 0 || change[i] < change[lowest])) lowest = i;
      if (of.y[i] >= response_->capacity) continue;
      if (second < 0 || change[i] > change[second]) second = i;
      if (highest < 0 || change[second] > change[highest]) std::swap(highest, second);
    }
    for (Index i = starts()[s]; i < starts()[s + 1]; ++i) {
      const Index receiver = i == highest ? second : highest;
      const Index partner = of.y[i] > 0 ? receiver : lowest;
      const double sign = of.y[i] > 0 ? 1 : -1;
      if (live(i) && partner >= 0) all[i] = {sign * (change[i] - change[partner]), sign, partner};
    }
  }
  return all;
}

// In each set, the sum is a multiple of the mean row with events less the mean row without any.
BARTLETT_FUNCTION InequalitySumRequest::Sums SetLikelihood::inequality_sum(
    const InequalitySumRequest& request) const {
  using Sums = InequalitySumRequest::Sums;
  const auto add = [](SetRows& set, Sums& sums) {
    set.read();
    double share = 0;
    for (Index i = 0; i < set.size; ++i) share += set.y(i) > 0 ? 1 : 0;
    share /= static_cast<double>(set.size);
    for (Index i = 0; i < set.size; ++i)
      sums.total += ((set.y(i) > 0 ? 1 : 0) - share) * set.u().col(i);
  };
  return fold_sets<Sums>({request.basis}, 0, {VectorXd::Zero(request.basis.size())}, add);
}

BARTLETT_FUNCTION MarginRequest::Sums SetLikelihood::margins(const MarginRequest& request) const {
  return summarise_margins(data(), inequalities(data(), request.direction.along), request, options);
}

BARTLETT_FUNCTION LikelihoodPtr SetLikelihood::adjusted(const Adjustments& adjustments) const {
  const auto values_in = [&](const Data& of, const Combination& combination) {
    return values(of, combination);
  };
  const auto inequalities_in = [&](const Data& of, const Combination& direction) {
    return inequalities(of, direction);
  };
  return with_data(adjusted_rows(data(), adjustments, values_in, inequalities_in), options);
}

// The statistic moves by differences within a set, so values are measured from the set's first.
BARTLETT_FUNCTION Lattice SetLikelihood::lattice(const LatticeRequest& request) const {
  const ColumnReader x(data().x, {request.column});
  Lattice out;
  for (Index s = 0; s < sets(); ++s) {
    double origin = kNaN;
    for (Index i = starts()[s]; i < starts()[s + 1] && !std::isnan(out.steps); ++i) {
      if (!is_live(i)) continue;
      if (std::isnan(origin)) origin = x.value(i, 0);
      out.add(x.value(i, 0) - origin);
    }
  }
  return out;
}

BARTLETT_FUNCTION Simulable::Simulation SetLikelihood::simulation(
    const Simulable::Request& request) const {
  const double max_work = request.max_work.value_or(kInfinity);
  if (!data().weights.empty() && request.summary.weight > max_work) return {};
  const std::shared_ptr<const SetLikelihood> units = rebuilt(repeat_by_weight(grouped_), options);
  if (units->work() > max_work) return {};
  const Basis& basis = request.null.basis;
  VectorXd eta =
      units->values(units->data(), {basis.columns, basis.coefficients(request.null.coordinates)});
  for (Index i = 0; i < eta.size(); ++i) eta[i] += value_or(units->data().offset, i, 0);
  return {units, units->sampler(std::move(eta))};
}

// A set that is no longer informative, such as one that has lost its case, is dropped whole.
BARTLETT_FUNCTION LikelihoodPtr SetLikelihood::with_subset(const Data& other, const Positions& kept,
                                                           const Options& run) const {
  Positions labels = kept;
  for (Index& i : labels)
    i = std::upper_bound(starts().begin(), starts().end(), i) - starts().begin();
  return rebuilt(group_rows(copy_rows(other, kept), labels, *response_), run);
}

}  // namespace bartlett::detail
