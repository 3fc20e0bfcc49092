// The optional abilities of a model. Each is an interface that a Likelihood may implement and
// offer. `kNeeds` completes the refusal "this needs …" for a model that does not.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <tuple>
#include <vector>

#include "bartlett/data.hpp"
#include "bartlett/detail/passes/dispersion.hpp"
#include "bartlett/detail/passes/requests.hpp"
#include "bartlett/detail/passes/sandwich.hpp"
#include "bartlett/detail/passes/separation.hpp"
#include "bartlett/detail/passes/step.hpp"

namespace bartlett::detail {

class Likelihood;
using LikelihoodPtr = std::shared_ptr<const Likelihood>;

// The base of every ability.
struct Ability {
  Ability() = default;
  Ability(const Ability&) = delete;
  Ability& operator=(const Ability&) = delete;
  virtual ~Ability() = default;
};

// Where a tangent model touches the model: see Tangent.
struct TangentPoint {
  RowView view;  // has no columns if there is no such point
  // The information that holds a row on the edge of its range in place; 0 if none is there.
  double stiffness = 0;

  auto fields() { return std::tie(view, stiffness); }
};

// Changes that make one model from another with the same rows.
struct Adjustments {
  // Separating directions. In turn, the rows that each predicts perfectly lose their weight.
  std::vector<Direction> set_aside{};
  std::vector<Combination> offsets{};
  double margin = 0;          // between a mean and the edge of its range; 0 leaves it as it is
  bool add_constant = false;  // as a last column
  std::vector<Combination> appended{};  // as new columns, before any of the other changes
  TangentPoint tangent{};               // after all of them
  double theta = 0;                     // the negative binomial's; 0 leaves it as it is

  [[nodiscard]] bool empty() const {
    return set_aside.empty() && offsets.empty() && margin == 0 && !add_constant &&
           appended.empty() && tangent.view.size() == 0 && theta == 0;
  }
  auto fields() {
    return std::tie(set_aside, offsets, margin, add_constant, appended, tangent, theta);
  }
};

// The design can be examined and changed. A fit from scratch needs this, to find aliased columns.
struct Editable : Ability {
  static constexpr const char* kNeeds = "a design that can be changed";

  [[nodiscard]] virtual CrossProducts gram(const GramRequest& request) const = 0;
  [[nodiscard]] virtual LikelihoodPtr adjusted(const Adjustments& adjustments) const = 0;
};

// Each η must stay between two bounds, or its mean would leave its range.
struct Bounded : Ability {
  static constexpr const char* kNeeds = "bounds on the linear predictor";

  struct Bounds {
    double lower;
    double upper;
    double margin;  // the distance from a mean to the edge; 0 if ℓ falls away there anyway
  };
  [[nodiscard]] virtual Bounds bounds() const = 0;
  // The margin that suits such a response, which is smaller if the outcome is rare.
  [[nodiscard]] virtual double margin_for(const ResponseSummary& summary) const = 0;
  [[nodiscard]] virtual InteriorRequest::Sums interior(const InteriorRequest& request) const = 0;
};

// ℓ can rise without end along a direction d. That happens if d satisfies a·d ≥ 0 for each of a set
// of vectors a, which the model defines.
struct Separable : Ability {
  static constexpr const char* kNeeds = "a test for separation";

  [[nodiscard]] virtual InequalitySumRequest::Sums inequality_sum(
      const InequalitySumRequest& request) const = 0;
  [[nodiscard]] virtual MarginRequest::Sums margins(const MarginRequest& request) const = 0;
};

// The rows are independent, so counting the outcomes in a cell shows whether it is separated. A
// model whose ColumnStorage has panels must offer this along with Separable.
struct Tabulable : Ability {
  static constexpr const char* kNeeds = "counts of the outcomes in each cell";

  [[nodiscard]] virtual CountRequest::Sums counts(const CountRequest& request) const = 0;
  [[nodiscard]] virtual LevelRequest::Sums level_bounds(const LevelRequest& request) const = 0;
};

// The third and fourth cumulants of the score, which give the Bartlett factor and the bias.
struct Cumulants : Ability {
  static constexpr const char* kNeeds = "the cumulants of the score";

  [[nodiscard]] virtual MomentsRequest::Sums moments(const MomentsRequest& request) const = 0;
  // Called only if the response is a count.
  [[nodiscard]] virtual StepRequest::Sums step_sums(const StepRequest& request) const = 0;
  // False if the factor that compares two models of these sizes would pass a work limit.
  [[nodiscard]] virtual bool within_work_limit(Index /*columns*/, Index /*nested*/) const {
    return true;
  }
};

// The gradient of the Jeffreys penalty ½ log|information|, for Firth's method.
struct Jeffreys : Ability {
  static constexpr const char* kNeeds = "the Jeffreys penalty";

  [[nodiscard]] virtual PenaltyRequest::Sums penalty(const PenaltyRequest& request) const = 0;
};

// The most influential rows, which guide the search for other maxima. A model must offer this if ℓ
// is not concave, or if it offers Jeffreys.
struct Influence : Ability {
  static constexpr const char* kNeeds = "each row's influence";

  [[nodiscard]] virtual InfluenceRequest::Sums influence(const InfluenceRequest& request) const = 0;
};

// The responses are counts, which can vary more than the model allows.
struct Overdispersible : Ability {
  static constexpr const char* kNeeds = "counts that can be overdispersed";

  // Nothing, if these particular responses are binary.
  [[nodiscard]] virtual std::optional<DispersionRequest::Sums> dispersion_sums(
      const DispersionRequest& request, const ResponseSummary& summary) const = 0;
};

// The model is a canonical exponential family with a known dispersion. Column j then has the
// sufficient statistic Σ xⱼy, whose tails the saddlepoint method approximates.
struct Sufficient : Ability {
  static constexpr const char* kNeeds = "sufficient statistics";

  // The grid on which the column's values lie.
  [[nodiscard]] virtual Lattice lattice(const LatticeRequest& request) const = 0;
};

// The link is not canonical, but the family has one that is. At a point with the means μ, the
// tangent model is the canonical one with the offset θ(μ) and the design X · diag(dθ/dη). It has
// the same score and expected information there, and sufficient statistics.
struct Tangent : Ability {
  static constexpr const char* kNeeds = "a canonical model that touches it";

  // Its coefficients are measured from the point. If `boundary` is true, the rows on the edge of
  // their range are held fixed.
  [[nodiscard]] virtual LikelihoodPtr tangent_at(const RowView& point, bool boundary,
                                                 const ResponseSummary& summary) const = 0;
};

// ℓ is a sum over rows, whose scores can be totalled by cluster for sandwich errors.
struct Scores : Ability {
  static constexpr const char* kNeeds = "a score for each row";

  [[nodiscard]] virtual SandwichRequest::Sums sandwich(const SandwichRequest& request) const = 0;
};

// Each row has a risk or an expected count that depends on its own η alone.
struct Means : Ability {
  static constexpr const char* kNeeds = "a risk or an expected count for each row";

  [[nodiscard]] virtual MeanRequest::Sums total_mean(const MeanRequest& request) const = 0;
};

// ℓ has a shape parameter θ that is to be estimated. Adjustments can set it.
struct UnknownTheta : Ability {
  static constexpr const char* kNeeds = "a theta to estimate";

  [[nodiscard]] virtual double theta() const = 0;
};

// The outcomes can be enumerated, for the exact test.
struct Enumerable : Ability {
  static constexpr const char* kNeeds = "outcomes that can be enumerated";

  // Independent binomial rows with the logit link. If `starts` is not empty, stratum s is the rows
  // from starts[s] up to starts[s + 1], and its number of events is fixed.
  struct LogitRows {
    Data data;
    Positions starts;
  };
  [[nodiscard]] virtual LogitRows logit_rows() const = 0;
};

// New responses can be drawn from a fit, for the parametric bootstrap.
struct Simulable : Ability {
  static constexpr const char* kNeeds = "a way to simulate responses";

  struct Request {
    RowView null;  // the fit to draw from
    double dispersion;
    Columns columns;   // that the resamples will be fitted to
    Columns nuisance;  // those among them that are not tested
    ResponseSummary summary;
    // The most work that a pass over the units may take, in rows of a GLM. If it is given, the
    // model should also make the units independent of the order of its rows, where it can.
    std::optional<double> max_work;
  };
  struct Simulation {
    // A model in memory with the same likelihood and no frequency weights, since each unit needs
    // its own draw. It is null if it would pass `max_work`.
    LikelihoodPtr units;
    std::function<void(Random&, double* y)> draw{};
    // Optional: given the units with a drawn response, the same model without the rows that a
    // nuisance column plainly separates. It returns null if there are none.
    std::function<LikelihoodPtr(const Likelihood&)> without_empty_cells{};
  };
  [[nodiscard]] virtual Simulation simulation(const Request& request) const = 0;
};

// Which of the caller's rows a model uses.
struct RowSelection {
  // For each of the caller's rows, its place in the model or −1. Empty if the rows are the same.
  Positions places;
  Index dropped_sets = 0;
  Index dropped_rows = 0;
  const char* reason = "";  // completes "dropped sets …", as in "with no case or no control"
};

// The rows are in memory, so the same kind of model can be built on other values.
struct InMemory : Ability {
  static constexpr const char* kNeeds = "all rows in memory";

  [[nodiscard]] virtual const Data& data() const = 0;
  [[nodiscard]] virtual const RowSelection& selection() const = 0;
  // What a pass costs, in rows of a GLM.
  [[nodiscard]] virtual double work() const = 0;
  // `rows` correspond one to one with those of data(), but may have other columns and responses.
  [[nodiscard]] virtual LikelihoodPtr with_data(Data rows, const Options& run) const = 0;
  // The same, on only the `kept` rows, which are in ascending order.
  [[nodiscard]] virtual LikelihoodPtr with_subset(const Data& rows, const Positions& kept,
                                                  const Options& run) const = 0;
};

// A pass is expensive, but a sample of the rows is at hand to find a good start.
struct Sampled : Ability {
  static constexpr const char* kNeeds = "a sample of the rows";

  [[nodiscard]] virtual LikelihoodPtr sample() const = 0;
};

// ℓ is a sum over independent counts in memory under their canonical link. A scan can then update
// the null fit on just the rows that an exposure touches.
struct Scannable : Ability {
  static constexpr const char* kNeeds = "independent counts under a canonical link";

  // The kernels that give one row's term of ℓ and its derivatives.
  [[nodiscard]] virtual const Distribution& row_terms() const = 0;
};

using Abilities = std::tuple<const Editable*, const Bounded*, const Separable*, const Tabulable*,
                             const Cumulants*, const Jeffreys*, const Influence*,
                             const Overdispersible*, const Sufficient*, const Tangent*,
                             const Enumerable*, const Simulable*, const InMemory*, const Sampled*,
                             const Scannable*, const Scores*, const Means*, const UnknownTheta*>;

}  // namespace bartlett::detail
