// The null fit of a scan, prepared once for all the exposures. It holds the sums that they share,
// and each informative row x as u = L⁻¹x, where LLᵀ is the q × q information.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/passes/parallel.hpp"
#include "bartlett/detail/scan/expansion.hpp"

namespace bartlett::detail {

class PreparedNull {
 public:
  static constexpr Index kMaxColumns = 64;  // T₄ then takes 35 MB

  // Returns null if the exposures must be fitted separately, or are too few to repay the
  // preparation.
  static std::shared_ptr<const PreparedNull> of(const Fitted& null, Index exposures) {
    const FitPoint& maximum = null.maximum;
    if (!null.model().can<Scannable>() || !null.problem.supports(Method::bartlett) ||
        !maximum.converged() || maximum.size() == 0 || maximum.size() > kMaxColumns ||
        exposures < 3)
      return nullptr;
    const BlockCholesky factor(maximum.information);
    if (!factor.succeeded()) return nullptr;
    auto prepared = std::make_shared<const PreparedNull>(null, factor, exposures);
    // The whitened information must be the identity, apart from rounding.
    MatrixXd gap =
        prepared->at_null.derivatives.matrix().dense.topLeftCorner(prepared->q, prepared->q);
    gap.diagonal().array() -= 1;
    return gap.cwiseAbs().sum() < 1e-7 ? prepared : nullptr;
  }

  PreparedNull(const Fitted& null, const BlockCholesky& factor, Index exposures)
      : problem(null.informative),
        q(null.maximum.size()),
        rows(static_cast<Index>(model().rows())),
        columns(joined(null.maximum.columns(), {model().width})),
        has_constant(spans_constant(model(), null.maximum.columns())),
        data_(&model().as<InMemory>().data()),
        records_(rows * (q + kFields)) {
    // Building the tensors costs as much as fitting q²/16 exposures on all the rows. With few rows,
    // those fits are cheap anyway.
    const bool expanded = rows >= std::max<Index>(5000, 4 * triangle(q)) && 16 * exposures >= q * q;
    Sums sums = whiten_rows(null.maximum, factor, expanded);
    at_null = std::move(sums.at_null);
    unpack(sums.metric.data(), {}, q + 1, metric);
    nested_skew = std::move(sums.skew);
    whole_sample = sums.whole_sample;
    for (Index i = 0; i < rows; ++i) informative_rows += prior_weight(*data_, i) > 0 ? 1 : 0;
    // With fewer events than this, the expansion's error bound is seldom small enough.
    constexpr double kMinExpandedEvents = 30;
    if (expanded && whole_sample.fewest() >= kMinExpandedEvents)
      expansion.emplace(kernels(), at_null, sums.tensors);
  }

  [[nodiscard]] const Likelihood& model() const { return *problem.model; }
  [[nodiscard]] const Data& data() const { return *data_; }
  [[nodiscard]] const Kernels& kernels() const {
    return select_kernels(model().options.tuning.instructions);
  }
  // The row's u, followed by its Field values.
  [[nodiscard]] const double* record(Index row) const { return &records_[row * (q + kFields)]; }

  Problem problem;
  Index q;  // the number of columns in the null
  Index rows;
  Columns columns;  // of X, and then the exposure's
  bool has_constant;
  double informative_rows = 0;
  // These two have an extra row and column for the exposure.
  LikelihoodRequest::Sums at_null;
  Symmetric metric;
  VectorXd nested_skew;
  Expected whole_sample;
  std::optional<Expansion> expansion;

 private:
  struct Sums {
    LikelihoodRequest::Sums at_null;
    VectorXd metric;
    VectorXd skew;
    Expected whole_sample;
    Expansion::Sums tensors;

    void add(Tile& tile) {
      const Kernels& kernels = tile.kernels();
      const Index size = skew.size();
      at_null.loglik += tile.null_likelihood();
      kernels.project(tile.x, size, tile.rows, tile.lanes.score.data(),
                      at_null.derivatives.linear.data());
      tile.add_gram(kernels, size, tile.lanes.expected, at_null.derivatives.packed.data());
      tile.view(tile.scratch) = tile.field(kWeight) * tile.field(kTrials);
      tile.add_gram(kernels, size, tile.scratch, metric.data());
      tile.null_moments();
      tile.view(tile.scratch) = tile.view(tile.lanes.f) * tile.field(kNorm);
      tile.add_projection(kernels, skew);
      whole_sample += {tile.view(tile.lanes.events).sum(), tile.view(tile.lanes.non_events).sum()};
      if (tensors.slope.size() > 0) tensors.add(tile);
    }

    Sums& operator+=(const Sums& other) {
      at_null += other.at_null;
      merge(metric, other.metric);
      merge(skew, other.skew);
      whole_sample += other.whole_sample;
      tensors += other.tensors;
      return *this;
    }
  };

  // Whitens and stores every row, and returns the shared sums.
  Sums whiten_rows(const FitPoint& maximum, const BlockCholesky& factor, bool expanded) {
    const Basis& basis = maximum.frame.basis;
    const Triangular whitener = basis.coefficients(factor.whitener());
    MatrixXd upper(q, q);
    for (Index j = 0; j < q; ++j) upper.col(j) = whitener.column(j);
    const VectorXd norms = basis.transformed()
                               ? basis.norms
                               : VectorXd(maximum.frame.metric.main_diagonal().cwiseSqrt());
    const VectorXd coordinates = factor.root().times(maximum.coordinates);
    const ColumnReader reader(data().x, basis.columns);
    const Kernels& kernels = this->kernels();
    const auto work = [&](Index first, Index last, Sums& sums) {
      const auto tile = std::make_unique<Tile>(model(), q);
      for (Index begin = first * kBlockRows; begin < std::min(last * kBlockRows, rows);
           begin += kBlockRows) {
        tile->rows = std::min(kBlockRows, rows - begin);
        reader.read_block(kernels, begin, tile->rows, tile->x);
        kernels.compensated_transform(tile->x, q, tile->rows, upper.data(), norms.data());
        tile->view(tile->scratch).setZero();
        kernels.combine(tile->x, q, tile->rows, coordinates.data(), tile->scratch.data());
        store(*tile, begin);
        tile->load(record(begin), tile->rows);
        sums.add(*tile);
      }
    };
    Sums zero;
    zero.metric.setZero(triangle(q + 1));
    zero.skew.setZero(q);
    zero.at_null.derivatives = CrossProducts(q + 1);
    if (expanded) zero.tensors = Expansion::Sums(q);
    const Index entries = (4 * triangle(q)) + (expanded ? tetrahedron(q) * (q + 7) / 2 : 0);
    return parallel_fold((rows + kBlockRows - 1) / kBlockRows,
                         static_cast<double>(kBlockRows * (entries + 500)), std::move(zero), work,
                         model().options, sizeof(double) * static_cast<std::size_t>(entries));
  }

  // Stores a block that holds u, with uᵀ·coordinates in `scratch`. A row of zero weight is stored
  // as zeros.
  void store(const Block& block, Index begin) {
    const Data& data = *data_;
    for (Index i = 0; i < block.rows; ++i) {
      const Index row = begin + i;
      auto own = records_.segment(row * (q + kFields), q + kFields);
      own.setZero();
      if (prior_weight(*data_, row) == 0) continue;
      for (Index j = 0; j < q; ++j) own[j] = block.column(j)[i];
      own[q + kEta] = block.scratch[i] + value_or(data.offset, row, 0);
      own[q + kResponse] = data.y[row];
      own[q + kTrials] = value_or(data.trials, row, 1);
      own[q + kWeight] = value_or(data.weights, row, 1);
      own[q + kNorm] = own.head(q).squaredNorm();
    }
  }

  const Data* data_;
  VectorXd records_;
};

}  // namespace bartlett::detail
