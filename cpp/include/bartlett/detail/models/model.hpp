// A model is anything that can answer each request about its rows. Fits and tests see nothing else.
#pragma once

#include <memory>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "bartlett/detail/fold/requests.hpp"
#include "bartlett/detail/fold/sides.hpp"
#include "bartlett/detail/models/setting.hpp"

namespace bartlett::detail {

// The methods that suit a kind of model.
struct Abilities {
  bool firth = false;
  bool exact = false;
  bool saddlepoint = false;
  bool likelihood = true;          // and so a Bartlett factor and a bootstrap
  bool implies_intercept = false;  // without a column for it
};

inline Abilities glm_abilities(const Setting& setting) {
  const Distribution& d = *setting.distribution;
  Abilities can;
  can.likelihood = !setting.quasi;
  can.firth = can.likelihood && d.separable && !d.uses_theta && !setting.limits_eta();
  can.exact = can.likelihood && std::string_view(d.link) == "logit";
  can.saddlepoint = can.likelihood && d.canonical && setting.dispersion.has_value();
  return can;
}

// Changes that make one model from another with the same rows.
struct Adjustments {
  std::vector<Direction>
      set_aside{};  // in turn, the rows that each predicts perfectly lose their weight
  std::vector<Combination> offsets{};
  double margin = 0;          // between a mean and the edge of its range; 0 leaves it as it is
  bool add_constant = false;  // as a last column
  std::vector<Combination> appended{};  // as new columns, before any of the other changes

  [[nodiscard]] bool empty() const {
    return set_aside.empty() && offsets.empty() && margin == 0 && !add_constant && appended.empty();
  }
  auto fields() { return std::tie(set_aside, offsets, margin, add_constant, appended); }
};

class Model;
class ResidentModel;
using ModelPointer = std::shared_ptr<const Model>;

class Model {
 public:
  Model(Setting resolved, Index columns, std::vector<Panel> panels)
      : setting(std::move(resolved)),
        width(columns),
        storage(std::move(panels), setting.options.tuning) {}
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;
  virtual ~Model() = default;

  [[nodiscard]] virtual Survey fold(const SurveyRequest& request) const = 0;
  [[nodiscard]] virtual CrossProducts fold(const GramRequest& request) const = 0;
  [[nodiscard]] virtual CrossProducts fold(const InformationRequest& request) const = 0;
  [[nodiscard]] virtual LikelihoodRequest::Sums fold(const LikelihoodRequest& request) const = 0;
  [[nodiscard]] virtual InteriorRequest::Sums fold(const InteriorRequest& request) const = 0;
  [[nodiscard]] virtual MomentsRequest::Sums fold(const MomentsRequest& request) const = 0;
  [[nodiscard]] virtual ConstraintSumRequest::Sums fold(
      const ConstraintSumRequest& request) const = 0;
  [[nodiscard]] virtual PenaltyRequest::Sums fold(const PenaltyRequest& request) const = 0;
  [[nodiscard]] virtual InfluenceRequest::Sums fold(const InfluenceRequest& request) const = 0;
  [[nodiscard]] virtual SpreadRequest::Sums fold(const SpreadRequest& request) const = 0;
  [[nodiscard]] virtual MarginRequest::Sums fold(const MarginRequest& request) const = 0;
  [[nodiscard]] virtual CountRequest::Sums fold(const CountRequest& request) const = 0;
  [[nodiscard]] virtual LevelRequest::Sums fold(const LevelRequest& request) const = 0;
  [[nodiscard]] virtual Lattice fold(const LatticeRequest& request) const = 0;
  [[nodiscard]] virtual Pool fold(const PoolRequest& request) const = 0;

  [[nodiscard]] virtual ModelPointer adjusted(const Adjustments& adjustments) const = 0;

  [[nodiscard]] virtual Abilities abilities() const { return glm_abilities(setting); }
  // Null unless the rows are in memory.
  [[nodiscard]] virtual const ResidentModel* resident() const { return nullptr; }
  // As of the last pass.
  [[nodiscard]] virtual double rows() const = 0;
  // Whether blocks can be visited in any order, as sampling and the pairs path need.
  [[nodiscard]] virtual bool has_random_access() const { return false; }
  // Evenly spread rows of a model that has no such access, or null.
  [[nodiscard]] virtual ModelPointer sample() const { return nullptr; }
  // False where ε would be past a work limit.
  [[nodiscard]] virtual bool affords_epsilon(Index /*columns*/, Index /*nested*/) const {
    return true;
  }

  Setting setting;
  Index width;  // the columns of X
  Storage storage;
};

}  // namespace bartlett::detail
