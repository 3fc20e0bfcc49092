// The fold for a GLM in memory: pack a block, form η and the row terms, and add the products, all
// while the block is in cache.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "bartlett/detail/block.hpp"
#include "bartlett/detail/bounds.hpp"
#include "bartlett/detail/pairs.hpp"
#include "bartlett/detail/parallel.hpp"
#include "bartlett/detail/survey.hpp"

namespace bartlett::detail {

class GlmModel final : public ResidentModel {
 public:
  GlmModel(Setting resolved, Data rows) : ResidentModel(std::move(resolved), std::move(rows)) {
    if (!data.trials.empty() && !setting.distribution->uses_trials) {
      throw std::invalid_argument("trials belong to the binomial family only");
    }
    const Index wanted = setting.options.tuning.block_rows;
    block_rows_ = wanted > 0 ? std::min(wanted, kBlockRows) : kBlockRows;
    blocks_ = (data.x.rows() + block_rows_ - 1) / block_rows_;
  }

  [[nodiscard]] Sums fold(const Pass& pass) const override {
    if (pass.task == Task::survey) check_length("y", data.y, data.x.rows(), true);
    Sums zero = empty_sums(pass, *setting.distribution);
    const double cost =
        row_cost(pass, zero) * static_cast<double>(std::min(block_rows_, data.x.rows()));
    const auto bytes = static_cast<std::size_t>(zero.products.size()) * sizeof(double);
    const auto work = [&](Index begin, Index end, Sums& sums) {
      Block& block = Block::local(data.x, pass.basis);
      for (Index b = begin; b < end; ++b) add_block(pass, b * pass.sample, block, sums);
    };
    Sums sums = parallel_fold((blocks_ + pass.sample - 1) / pass.sample, cost, std::move(zero),
                              work, setting.options, bytes);
    if (pass.task == Task::pairs) sums.totals[kCubic] = cubic(pass);
    if (pass.task == Task::gram || pass.task == Task::information) check_diagonal(pass, sums);
    return sums;
  }

  [[nodiscard]] Index random_access_rows() const override { return data.x.rows(); }

  [[nodiscard]] std::unique_ptr<ResidentModel> with(Data rows, Setting resolved) const override {
    return std::make_unique<GlmModel>(std::move(resolved), std::move(rows));
  }

  // The means, per trial.
  [[nodiscard]] VectorXd predictions(const Pass& at) const override {
    VectorXd values(data.x.rows());
    Block& block = Block::local(data.x, at.basis);
    for (Index b = 0; b < blocks_; ++b) {
      load(at, b, block);
      block.view(block.lanes.weight).setOnes();
      block.view(block.lanes.trials).setOnes();
      setting.distribution->moments(block.lanes, padded(block.rows), setting.theta, block.ahead);
      values.segment(b * block_rows_, block.rows) = block.view(block.lanes.events).head(block.rows);
    }
    return values;
  }

  [[nodiscard]] VectorXd variances(const Pass& at) const override {
    const Eigen::ArrayXd mean = predictions(at);
    return setting.distribution->uses_trials ? (mean * (1 - mean)).eval() : mean;
  }

  void draw(const VectorXd& means, double dispersion, Random& random, double* y) const override {
    const Distribution& d = *setting.distribution;
    for (Index i = 0; i < means.size(); ++i) {
      y[i] = d.draw(random, means[i], value_or(data.trials, i, 1),
                    d.uses_theta ? setting.theta : dispersion);
    }
  }

 private:
  void load_lane(const VectorView& from, double absent, Index begin, Block& block,
                 Lane& lane) const {
    if (from.empty()) {
      block.view(lane).setConstant(absent);
    } else {
      setting.kernels->pack(&from, 1, begin, block.rows, lane.data());
    }
  }

  // Leaves the whitened working columns in block.x, and the inputs in block.lanes.
  void load(const Pass& pass, Index index, Block& block) const {
    const Kernels& kernels = *setting.kernels;
    RowLanes& lanes = block.lanes;
    const Index begin = index * block_rows_;
    block.rows = std::min(block_rows_, data.x.rows() - begin);
    kernels.pack(block.sources.data(), block.cols, begin, block.rows, block.x);
    load_lane(data.y, 0, begin, block, lanes.y);
    load_lane(data.trials, 1, begin, block, lanes.trials);
    load_lane(data.weights, 1, begin, block, lanes.weight);
    load_lane(data.offset, 0, begin, block, lanes.eta);
    block.view(lanes.weight).tail(padded(block.rows) - block.rows).setZero();
    if (!data.trials.empty()) block.view(lanes.weight) *= block.view(lanes.trials).min(1.0);
    if (const Basis& basis = pass.basis; basis.transform.size() > 0) {
      kernels.exact_transform(block.x, block.cols, block.rows, basis.transform.data(),
                              basis.norms.data());
    }
    kernels.combine(block.x, pass.coordinates.size(), block.rows, pass.coordinates.data(),
                    lanes.eta.data());
    if (pass.whitener.size() > 0)
      kernels.transform(block.x, block.cols, block.rows, pass.whitener.data());
    look_ahead(begin + (pass.sample * block_rows_), block);
  }

  void look_ahead(Index begin, Block& block) const {
    block.spans.clear();
    const Index end = begin + block_rows_;
    const auto want = [&](const VectorView& column, Index widest) {
      if (end >= column.size() || column.stride() < 1 || column.stride() > widest) return;
      block.spans.push_back(
          {reinterpret_cast<const char*>(column.data() + (begin * column.stride())),
           reinterpret_cast<const char*>(column.data() + (end * column.stride()))});
    };
    Index shared_stride = 1;  // row-major columns share their memory, so one stands for all
    for (const VectorView& column : block.sources) {
      if (column.stride() == 1 || column.stride() != shared_stride) want(column, 2 * block.cols);
      if (column.stride() != 1) shared_stride = column.stride();
    }
    for (const VectorView* lane : {&data.y, &data.trials, &data.weights, &data.offset})
      want(*lane, 1);
    block.ahead = {{}, block.spans.data(), block.spans.data() + block.spans.size()};
  }

  void add_block(const Pass& pass, Index index, Block& block, Sums& sums) const {
    const Kernels& kernels = *setting.kernels;
    const Distribution& d = *setting.distribution;
    const Index begin = index * block_rows_;
    const Index rows = std::min(block_rows_, data.x.rows() - begin);
    sums.totals[kRows] += static_cast<double>(rows);
    if (pass.task == Task::survey) {
      survey_rows(data, setting, begin, begin + rows, sums);
      return;
    }
    load(pass, index, block);
    RowLanes& lanes = block.lanes;
    Lane& curvature = pass.task == Task::observed && !d.canonical ? lanes.observed : lanes.expected;
    if (pass.task == Task::gram) {
      block.view(curvature) = block.view(lanes.weight) * block.view(lanes.trials);
      block.view(lanes.score) = block.view(curvature) * (pass.level - block.view(lanes.eta));
    } else if (pass.task == Task::interior) {
      interior_terms(lanes, rows, setting, pass.level, sums);
    } else if (pass.task == Task::information) {
      if (data.y.empty()) check_predictor(data, d, begin, begin + rows);
      d.moments(lanes, padded(rows), setting.theta, block.ahead);
      block.view(lanes.score).setZero();
    } else if (pass.task == Task::moments || pass.task == Task::pairs) {
      d.moments(lanes, padded(rows), setting.theta, block.ahead);
      block.add_moments(kernels, d, pass, sums);
      if (pass.count_cells) {
        count_cells(sums.cells, block.sources.data() + pass.nested, begin, rows,
                    lanes.events.data(), lanes.non_events.data());
      }
      return;
    } else {
      const RowTotals totals = d.likelihood(lanes, padded(rows), setting.theta, block.ahead);
      sums.totals[kLoglik] += totals.loglik;
      sums.totals[kPearson] += totals.pearson;
      if (setting.bounded()) add_barrier(lanes, rows, setting, pass, curvature, sums);
      if (pass.task == Task::loglik) return;
    }
    block.add_products(kernels, curvature, sums);
  }

  void check_diagonal(const Pass& pass, const Sums& sums) const {
    if (pass.basis.transform.size() + pass.whitener.size() > 0) return;
    for (Index j = 0; j < pass.basis.size(); ++j) {
      const double square = sums.products[triangle(j) + j];
      if (std::isnan(square) || square < 1e-280 || square > 1e280) {
        check_columns(data.x, {pass.basis.columns[j]}, 0, data.x.rows());
      }
    }
  }

  [[nodiscard]] double cubic(const Pass& pass) const {
    const Index p = pass.basis.size();
    return cubic_by_pairs(setting, p, pass.nested, blocks_, [&](Index index, double* out) {
      Block& block = Block::local(data.x, pass.basis);
      block.x = out;
      load(pass, index, block);
      setting.distribution->moments(block.lanes, padded(block.rows), setting.theta, block.ahead);
      block.view(block.column(p)) = block.view(block.lanes.f);
      block.view(block.column(p + 1)) = block.view(block.lanes.g);
      return block.rows;
    });
  }

  Index block_rows_;
  Index blocks_;
};

}  // namespace bartlett::detail
