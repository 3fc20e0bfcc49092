// Models whose rows are in memory, so that they can also be enumerated and simulated.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "bartlett/detail/columns/writer.hpp"
#include "bartlett/detail/models/model.hpp"

namespace bartlett::detail {

using ResidentPointer = std::shared_ptr<const ResidentModel>;

// Of a row's constraints a·d ≥ 0, the one that a direction d meets least: a = sign · (x − partner's
// x).
struct Constraint {
  double margin = kNaN;  // NaN in a row of weight zero
  double sign = 1;
  Index partner = -1;  // none
};

class ResidentModel : public Model {
 public:
  ResidentModel(Setting resolved, Data rows);

  using Model::fold;
  [[nodiscard]] MarginRequest::Sums fold(const MarginRequest& request) const final;
  [[nodiscard]] CountRequest::Sums fold(const CountRequest& request) const final;
  [[nodiscard]] LevelRequest::Sums fold(const LevelRequest& request) const final;
  [[nodiscard]] Lattice fold(const LatticeRequest& request) const final;
  [[nodiscard]] Pool fold(const PoolRequest& request) const final;
  [[nodiscard]] ModelPointer adjusted(const Adjustments& adjustments) const final;
  [[nodiscard]] const ResidentModel* resident() const final { return this; }
  [[nodiscard]] double rows() const final { return static_cast<double>(data.x.rows()); }

  [[nodiscard]] double prior_weight(Index i) const {
    return value_or(data.weights, i, 1) * value_or(data.trials, i, 1);
  }
  // In a GLM: +1 or −1 where the row's likelihood rises for ever on that side of η; otherwise 0.
  [[nodiscard]] double rising_side(Index i) const {
    const Distribution& d = *setting.distribution;
    const bool can_rise = d.uses_trials && d.upper == kInfinity;
    return static_cast<double>(can_rise && data.y[i] == value_or(data.trials, i, 1)) -
           static_cast<double>(data.y[i] == 0);
  }
  // Set s is rows starts[s] to starts[s + 1]. Empty unless the model conditions on the sets' cases.
  [[nodiscard]] virtual Positions set_starts() const { return {}; }
  // What a pass costs, in rows of a GLM.
  [[nodiscard]] virtual double work() const { return rows(); }

  // The same kind of model, on other values of the same rows.
  [[nodiscard]] virtual ResidentPointer with(Data rows, Setting resolved) const = 0;
  // Rows with the same likelihood and no frequency weights, since each unit needs its own draw.
  [[nodiscard]] virtual Data units() const = 0;
  // What draw() needs to know of each row.
  [[nodiscard]] virtual VectorXd predictions(const RowView& at) const = 0;
  virtual void draw(const VectorXd& predictions, double dispersion, Random& random,
                    double* y) const = 0;

  Data data;

 protected:
  // Each row's value, up to any constant that the likelihood ignores.
  [[nodiscard]] virtual VectorXd values(const Combination& combination) const = 0;
  [[nodiscard]] virtual std::vector<Constraint> constraints(const Combination& direction) const = 0;
};

ResidentPointer glm_model(Setting setting, Data rows);
// Rows without a response, for work at a given η.
Data rows_at(MatrixView x, VectorView eta, VectorView weights);

// The rows of the sets that have both a case and a control, sorted by set.
struct InformativeSets {
  Positions rows;
  Positions starts;
  Index dropped_sets = 0;
  Index dropped_rows = 0;
};

// Checks the rows too, while their numbers are still the caller's.
InformativeSets informative_sets(const Data& data, const std::vector<Index>& labels);
// A weight of zero leaves a row out; other weights count as one.
ResidentPointer matched_model(const Options& options, Data rows, Positions starts);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/models/glm.ipp"
#include "bartlett/detail/models/matched.ipp"
#include "bartlett/detail/models/resident.ipp"
#endif
