// A GLM in memory. A pass packs a block, forms η and the row terms, and adds the products, all
// while the block is in cache.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "bartlett/detail/fold/block.hpp"
#include "bartlett/detail/fold/parallel.hpp"
#include "bartlett/detail/fold/pass.hpp"
#include "bartlett/detail/models/pairs.hpp"
#include "bartlett/detail/models/range_terms.hpp"
#include "bartlett/detail/models/resident.hpp"
#include "bartlett/detail/models/spread.hpp"
#include "bartlett/detail/models/survey.hpp"

namespace bartlett::detail {

class GlmModel final : public ResidentModel {
 public:
  static constexpr double kMostUnits = 1e7;  // rows that frequency weights may be spelt out to

  GlmModel(Setting resolved, Data rows) : ResidentModel(std::move(resolved), std::move(rows)) {
    if (!data.trials.empty() && !distribution().uses_trials) {
      throw std::invalid_argument("trials belong to the binomial family only");
    }
    const Index wanted = setting.options.tuning.block_rows;
    block_rows_ = wanted > 0 ? std::min(wanted, kBlockRows) : kBlockRows;
    blocks_ = (data.x.rows() + block_rows_ - 1) / block_rows_;
  }

  using ResidentModel::fold;

  [[nodiscard]] Survey fold(const SurveyRequest& /*request*/) const override {
    check_length("y", data.y, data.x.rows(), true);
    const auto work = [&](Index begin, Index end, Survey& sums) {
      for (Index b = begin; b < end; ++b) {
        survey_rows(data, setting, b * block_rows_, (b * block_rows_) + rows_in(b), sums);
      }
    };
    return parallel_fold(blocks_, row_cost({}, 0, 0) * block_size(), Survey{}, work,
                         setting.options);
  }

  [[nodiscard]] CrossProducts fold(const GramRequest& request) const override {
    const auto add = [&](Block& block, Index /*begin*/, CrossProducts& sums) {
      auto prior = block.view(block.lanes.expected);
      prior = block.view(block.lanes.weight) * block.view(block.lanes.trials);
      for (Index i = 0; i < block.rows && request.unweighted; ++i) prior[i] = prior[i] > 0 ? 1 : 0;
      block.view(block.lanes.score) = prior * (request.target_eta - block.view(block.lanes.eta));
      block.add_products(kernels(), block.lanes.expected, sums);
    };
    return checked_products(request.view, request.block_stride, add);
  }

  [[nodiscard]] CrossProducts fold(const InformationRequest& request) const override {
    const auto add = [&](Block& block, Index begin, CrossProducts& sums) {
      if (data.y.empty()) check_predictor(data, distribution(), begin, begin + block.rows);
      form_moments(block);
      block.add_gram(kernels(), block.cols, block.lanes.expected, sums.packed.data());
    };
    return checked_products(request.view, 1, add);
  }

  [[nodiscard]] LikelihoodRequest::Sums fold(const LikelihoodRequest& request) const override {
    const Distribution& d = distribution();
    const bool observed = request.curvature == Curvature::observed && !d.canonical;
    const auto add = [&](Block& block, Index /*begin*/, LikelihoodRequest::Sums& sums) {
      RowLanes& lanes = block.lanes;
      Lane& curvature = observed ? lanes.observed : lanes.expected;
      const RowTotals totals = d.likelihood(lanes, padded(block.rows), setting.theta, block.ahead);
      sums.loglik += totals.loglik;
      sums.pearson += totals.pearson;
      if (setting.limits_eta()) add_barrier(lanes, block.rows, setting, request, curvature, sums);
      if (request.curvature != Curvature::none) {
        block.add_products(kernels(), curvature, sums.derivatives);
      }
    };
    Pass pass = plan(request.view);
    const Index grams = request.curvature == Curvature::none ? 0 : 1;
    LikelihoodRequest::Sums sums;
    if (grams > 0) sums.derivatives = CrossProducts(pass.cols());
    sums = fold_blocks(pass, request.block_stride, grams, std::move(sums), add);
    if (grams > 0) pass.in_frame(sums.derivatives);
    return sums;
  }

  [[nodiscard]] InteriorRequest::Sums fold(const InteriorRequest& request) const override {
    const auto add = [&](Block& block, Index /*begin*/, InteriorRequest::Sums& sums) {
      interior_terms(block.lanes, block.rows, setting, request.clearance, sums);
      block.add_products(kernels(), block.lanes.expected, sums.derivatives);
    };
    Pass pass = plan(request.view);
    auto sums =
        fold_blocks(pass, 1, 1, InteriorRequest::Sums{0, 0, CrossProducts(pass.cols())}, add);
    pass.in_frame(sums.derivatives);
    return sums;
  }

  [[nodiscard]] MomentsRequest::Sums fold(const MomentsRequest& request) const override {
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
    const Index grams = tensor_count(distribution()) * (slab.end - slab.begin);
    auto sums = fold_blocks(pass, 1, grams, request.dense_zero(distribution()), add);
    if (pass.layout) in_frame(request, *pass.layout, pass.tables, sums);
    if (request.by_pairs) sums.cubic = cubic(request, pass);
    return sums;
  }

  [[nodiscard]] ConstraintSumRequest::Sums fold(
      const ConstraintSumRequest& request) const override {
    const auto add = [&](Block& block, Index begin, ConstraintSumRequest::Sums& sums) {
      block.view(block.scratch).setZero();
      for (Index i = 0; i < block.rows; ++i) {
        if (is_live(block.lanes, i)) block.scratch[i] = rising_side(begin + i);
      }
      block.add_projection(kernels(), sums.total);
    };
    const RowView view{request.basis};
    Pass pass = plan(view);
    auto sums =
        fold_blocks(pass, 1, 0, ConstraintSumRequest::Sums{VectorXd::Zero(pass.cols())}, add);
    pass.in_frame(sums.total);
    return sums;
  }

  [[nodiscard]] PenaltyRequest::Sums fold(const PenaltyRequest& request) const override {
    const auto add = [&](Block& block, Index /*begin*/, PenaltyRequest::Sums& sums) {
      form_moments(block);
      block.view(block.lanes.f) += block.view(block.lanes.g);
      block.add_penalty(kernels(), block.lanes.weight, sums);
    };
    Pass pass = plan(request.view, true);
    auto sums = fold_blocks(pass, 1, 0, PenaltyRequest::Sums{VectorXd::Zero(pass.cols())}, add);
    pass.in_frame(sums.slope);
    return sums;
  }

  [[nodiscard]] InfluenceRequest::Sums fold(const InfluenceRequest& request) const override {
    const auto add = [&](Block& block, Index /*begin*/, InfluenceRequest::Sums& sums) {
      RowLanes& lanes = block.lanes;
      distribution().likelihood(lanes, padded(block.rows), setting.theta, block.ahead);
      const auto gap = [&](Index i) {
        return is_live(lanes, i) ? own_eta(lanes.y[i], lanes.trials[i]) - lanes.eta[i] : kNaN;
      };
      block.add_influence(kernels(), request, gap, sums);
    };
    Pass pass = plan(request.view, true);
    return fold_blocks(pass, 1, 0, request.zero(), add);
  }

  [[nodiscard]] SpreadRequest::Sums fold(const SpreadRequest& request) const override {
    const auto add = [&](Block& block, Index /*begin*/, SpreadRequest::Sums& sums) {
      form_moments(block);
      add_spread(block.lanes, block.rows, setting, sums);
    };
    Pass pass = plan(request.view);
    return fold_blocks(pass, 1, 0, SpreadRequest::Sums{}, add);
  }

  [[nodiscard]] bool has_random_access() const override { return true; }

  [[nodiscard]] ResidentPointer with(Data rows, Setting resolved) const override {
    return std::make_shared<GlmModel>(std::move(resolved), std::move(rows));
  }

  [[nodiscard]] Data units() const override {
    if (data.weights.empty()) return data;
    const Index n = data.x.rows();
    double total = 0;
    for (Index i = 0; i < n; ++i) total += data.weights[i];
    if (distribution().uses_trials) {
      VectorXd events(n);
      VectorXd trials(n);
      for (Index i = 0; i < n; ++i) {
        events[i] = data.weights[i] * data.y[i];
        trials[i] = prior_weight(i);
      }
      Data grouped(data.x, std::move(events));
      grouped.trials = std::move(trials);
      grouped.offset = data.offset;
      return grouped;
    }
    if (total > kMostUnits) {
      throw WorkLimitError("the weights stand for more than 10,000,000 rows, too many to resample");
    }
    Positions rows;
    for (Index i = 0; i < n; ++i)
      rows.insert(rows.end(), static_cast<std::size_t>(data.weights[i]), i);
    Data repeated(copy_rows(data.x, rows), copy_rows(data.y, rows));
    repeated.offset = copy_rows(data.offset, rows);
    return repeated;
  }

  // The means, per trial.
  [[nodiscard]] VectorXd predictions(const RowView& at) const override {
    VectorXd means(data.x.rows());
    const Pass pass = plan(at);
    const Workspace block(data.x, pass.columns());
    for (Index b = 0; b < blocks_; ++b) {
      load(pass, b, 1, *block);
      block->view(block->lanes.weight).setOnes();
      block->view(block->lanes.trials).setOnes();
      form_moments(*block);
      std::copy_n(block->lanes.events.data(), block->rows, means.data() + (b * block_rows_));
    }
    return means;
  }

  void draw(const VectorXd& means, double dispersion, Random& random, double* y) const override {
    const Distribution& d = distribution();
    for (Index i = 0; i < means.size(); ++i) {
      y[i] = d.draw(random, means[i], value_or(data.trials, i, 1),
                    d.uses_theta ? setting.theta : dispersion);
    }
  }

 protected:
  [[nodiscard]] VectorXd values(const Combination& combination) const override {
    VectorXd out(data.x.rows());
    RowView view{storage.arranged(combination.columns)};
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
    parallel_for(blocks_, pass.cost_per_row(0) * block_size(), work, setting.options);
    return out;
  }

  // a is x times the row's rising side. A row that has none must keep its η, so it has both ±x.
  [[nodiscard]] std::vector<Constraint> constraints(const Combination& direction) const override {
    const VectorXd change = values(direction);
    std::vector<Constraint> all(static_cast<std::size_t>(change.size()));
    for (Index i = 0; i < change.size(); ++i) {
      if (prior_weight(i) == 0) continue;
      const double side = rising_side(i);
      all[i].sign = side != 0 ? side : -std::copysign(1.0, change[i]);
      all[i].margin = all[i].sign * change[i];
    }
    return all;
  }

 private:
  [[nodiscard]] const Kernels& kernels() const { return *setting.kernels; }
  [[nodiscard]] const Distribution& distribution() const { return *setting.distribution; }
  [[nodiscard]] Index rows_in(Index block) const {
    return std::min(block_rows_, data.x.rows() - (block * block_rows_));
  }
  [[nodiscard]] double block_size() const { return static_cast<double>(rows_in(0)); }

  // The η that suits one row alone, kept off the edge of the range.
  [[nodiscard]] double own_eta(double y, double trials) const {
    const Distribution& d = distribution();
    if (d.uses_trials) return d.eta_of((y + 0.5) / (trials + 1));
    return d.eta_of(d.precision == Precision::fixed ? y + 0.1 : y);
  }

  [[nodiscard]] Pass plan(const RowView& view, bool whitened = false) const {
    return {data.x, storage, view, whitened};
  }

  // Calls add(block, its first row, sums) for one block in `stride`. Each call forms `grams` Gram
  // matrices. The sparse columns' sums are left in the pass.
  template <class Sums, class Add>
  [[nodiscard]] Sums fold_blocks(Pass& pass, Index stride, Index grams, Sums zero,
                                 const Add& add) const {
    const auto work = [&](Index begin, Index end, WithTables<Sums>& out) {
      const Workspace block(data.x, pass.columns());
      if (pass.layout) block->tables = &out.tables;
      for (Index b = begin * stride; b < end * stride; b += stride) {
        load(pass, b, stride, *block);
        out.tables.rewind();
        add(*block, b * block_rows_, out.sums);
      }
    };
    WithTables<Sums> total = parallel_fold(
        (blocks_ + stride - 1) / stride, pass.cost_per_row(grams) * block_size(),
        WithTables<Sums>{std::move(zero)}, work, setting.options, pass.result_bytes(grams));
    pass.tables = std::move(total.tables);
    pass.tables.rewind();
    return std::move(total.sums);
  }

  // X is searched for a bad value only once a sum shows one, so valid data never pay for it.
  template <class Add>
  [[nodiscard]] CrossProducts checked_products(const RowView& view, Index stride,
                                               const Add& add) const {
    Pass pass = plan(view);
    CrossProducts sums = fold_blocks(pass, stride, 1, CrossProducts(pass.cols()), add);
    pass.in_frame(sums);
    if (!view.basis.transformed() && view.whitener.size() == 0) {
      VectorXd squares = VectorXd::Ones(view.size());
      for (Index k = 0; k < view.basis.others(); ++k)
        squares[view.basis.levels.position(k)] = sums.packed[triangle(k) + k];
      check_columns(data.x, view.basis.columns, squares);
    }
    return sums;
  }

  void form_moments(Block& block) const {
    distribution().moments(block.lanes, padded(block.rows), setting.theta, block.ahead);
  }

  void load_lane(const VectorView& from, double absent, Index begin, Block& block,
                 Lane& lane) const {
    if (from.empty()) {
      block.view(lane).setConstant(absent);
    } else {
      const DenseColumn column = dense(from);
      kernels().pack(&column, 1, begin, block.rows, lane.data());
    }
  }

  // Leaves the whitened working columns in block.x, and the inputs in block.lanes.
  void load(const Pass& pass, Index index, Index stride, Block& block) const {
    RowLanes& lanes = block.lanes;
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
    pass.load(kernels(), begin, block, lanes.eta);
    look_ahead(begin + (stride * block_rows_), block);
  }

  void look_ahead(Index begin, Block& block) const {
    block.spans.clear();
    if (const Index end = begin + block_rows_; end < data.x.rows()) {
      block.reader.add_spans(block.spans, begin, end);
      for (const VectorView* lane : {&data.y, &data.trials, &data.weights, &data.offset}) {
        add_span(block.spans, dense(*lane), begin, end, 1);
      }
    }
    block.ahead = {{}, block.spans.data(), block.spans.data() + block.spans.size()};
  }

  [[nodiscard]] double cubic(const MomentsRequest& request, const Pass& pass) const {
    const auto whiten = [&](Index index, Block& block) {
      load(pass, index, 1, block);
      form_moments(block);
      block.view(block.column(block.cols)) = block.view(block.lanes.f);
      block.view(block.column(block.cols + 1)) = block.view(block.lanes.g);
    };
    return cubic_by_pairs(setting, data.x, request.view.basis.columns, request.nested, blocks_,
                          whiten);
  }

  Index block_rows_;
  Index blocks_;
};

BARTLETT_FUNCTION ResidentPointer glm_model(Setting setting, Data rows) {
  return std::make_shared<GlmModel>(std::move(setting), std::move(rows));
}

}  // namespace bartlett::detail
