// What a GLM can do, wherever its rows are. Each ability is one pass, which `Passes` carries out:
// GlmPasses for rows in memory, or StreamedPasses for a file or a cluster.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "bartlett/detail/model/glm/simulation.hpp"
#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/model/rows.hpp"
#include "bartlett/detail/passes/cluster.hpp"

namespace bartlett::detail {

inline Properties glm_properties(const GlmSpecification& specification, bool in_memory) {
  const Distribution& d = *specification.distribution;
  Properties out{d.family, d.concave, d.canonical, d.linear, specification.quasi, in_memory};
  out.dispersion = {d.precision, specification.dispersion, d.variance_power};
  const bool known_gaussian = d.linear && d.canonical && specification.dispersion;
  if (!adds_exposures(d) && !known_gaussian)
    out.level_bias = d.uses_trials ? LevelBias::strong : LevelBias::slight;
  return out;
}

// The mean count for each trial, moved off the edge of its range.
inline double shrunk_mean(const ResponseSummary& totals) {
  return (totals.response + 0.5) / (totals.units + 1);
}

template <class Passes>
class Glm : public Likelihood,
            public Editable,
            public Bounded,
            public Separable,
            public Tabulable,
            public Cumulants,
            public Jeffreys,
            public Influence,
            public Overdispersible,
            public Sufficient,
            public Tangent,
            public Scores,
            public Means,
            public UnknownTheta,
            public Enumerable,
            public Simulable {
 public:
  [[nodiscard]] std::string name() const final {
    return message(properties.quasi ? "quasi" : "", distribution().family, " with the ",
                   distribution().link, " link");
  }
  [[nodiscard]] double rows() const final { return passes.rows(); }
  [[nodiscard]] ResponseSummary summary() const final { return passes.fold(SummaryRequest{}); }
  [[nodiscard]] LikelihoodRequest::Sums evaluate(const LikelihoodRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] CrossProducts information(const InformationRequest& request) const final {
    return passes.fold(request);
  }

  // Rejects a constant response if it is 0, if it is all successes, or if it is not binomial and
  // there is no offset. But counts bound a single coefficient on one side, even if all are 0.
  void check_response(const ResponseSummary& totals) const final {
    if (width == 1 && properties.discrete() && !properties.quasi) return;
    const double value = totals.lowest;
    const bool unfittable =
        value == 0 || (distribution().uses_trials ? value == 1 : !totals.has_offset);
    if (value == totals.highest && unfittable) throw constant_response(value);
  }

  // The link of the mean response. For counts, that mean is first moved off the edge of its range.
  [[nodiscard]] double start_eta(const ResponseSummary& totals) const final {
    const Distribution& d = distribution();
    double mean = totals.response / totals.units;
    if (properties.discrete()) {
      mean = shrunk_mean(totals);
      if (const double edge = 2 * specification().margin; specification().bounds_eta())
        mean = std::clamp(mean, edge, d.uses_trials ? 1 - edge : kInfinity);
    }
    const double eta = d.link_function(mean);
    if (!std::isfinite(eta) || eta <= specification().lower) {
      throw Unfittable(message("the ", d.link, " link needs a positive mean response, not ", mean));
    }
    return eta;
  }

 protected:
  Glm(Passes source, bool in_memory)
      : Likelihood(glm_properties(source.specification, in_memory), source.specification.options,
                   source.width(), source.panels()),
        passes(std::move(source)) {
    const Distribution& d = distribution();
    const bool bounded = specification().bounds_eta();
    const bool has_density = !properties.quasi;
    offer<Editable>(this);
    offer<Bounded>(this, bounded);
    offer<Separable>(this, d.separable);
    offer<Tabulable>(this, d.separable);
    offer<Cumulants>(this);
    offer<Jeffreys>(this, has_density && d.separable && !d.uses_theta && !bounded);
    offer<Influence>(this);
    offer<Overdispersible>(this, properties.discrete());
    offer<Sufficient>(this, has_density && d.canonical && specification().dispersion);
    offer<Tangent>(this, has_density && !d.canonical && properties.discrete() && !d.uses_theta);
    offer<Scores>(this);
    offer<Means>(this, properties.discrete() && !d.uses_theta && d.concave);
    offer<UnknownTheta>(this, specification().estimates_theta);
    offer<Enumerable>(this, has_density && std::string_view(d.link) == "logit");
    offer<Simulable>(this, has_density);
  }

  [[nodiscard]] const GlmSpecification& specification() const { return passes.specification; }
  [[nodiscard]] const Distribution& distribution() const { return *specification().distribution; }

  const Passes passes;

 private:
  [[nodiscard]] CrossProducts gram(const GramRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] Bounds bounds() const final {
    return {specification().lower, specification().upper, specification().margin};
  }
  [[nodiscard]] double margin_for(const ResponseSummary& totals) const final {
    constexpr double kShareOfRisk = 1e-4;
    const Distribution& d = distribution();
    const double mean = shrunk_mean(totals);
    const double room =
        std::min(d.lower > -kInfinity ? mean : 1, d.upper < kInfinity ? 1 - mean : 1);
    return properties.discrete() ? std::min(d.margin, kShareOfRisk * room) : 0;
  }
  [[nodiscard]] InteriorRequest::Sums interior(const InteriorRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] InequalitySumRequest::Sums inequality_sum(
      const InequalitySumRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] MarginRequest::Sums margins(const MarginRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] CountRequest::Sums counts(const CountRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] LevelRequest::Sums level_bounds(const LevelRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] MomentsRequest::Sums moments(const MomentsRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] StepRequest::Sums step_sums(const StepRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] PenaltyRequest::Sums penalty(const PenaltyRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] InfluenceRequest::Sums influence(const InfluenceRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] std::optional<DispersionRequest::Sums> dispersion_sums(
      const DispersionRequest& request, const ResponseSummary& totals) const final {
    // A quasi-binomial response may be a proportion even with one trial.
    const bool binary = distribution().uses_trials && totals.units == totals.weight;
    if (binary && !properties.quasi) return std::nullopt;
    return passes.fold(request);
  }
  [[nodiscard]] Lattice lattice(const LatticeRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] LikelihoodPtr tangent_at(const RowView& point, bool boundary,
                                         const ResponseSummary& totals) const final {
    // A held row gets this multiple of the information that all the rows have under the identity
    // link.
    constexpr double kStiffness = 1e7;
    const double mean = shrunk_mean(totals);
    const double variance = distribution().uses_trials ? mean * (1 - mean) : std::min(mean, 1.0);
    Adjustments change;
    change.tangent = {point, boundary ? kStiffness * totals.units / variance : 0};
    return adjusted(change);
  }
  [[nodiscard]] SandwichRequest::Sums sandwich(const SandwichRequest& request) const final {
    SandwichRequest::Sums sums = passes.fold(request);
    finish_partial_clusters(request, sums);
    return sums;
  }
  [[nodiscard]] MeanRequest::Sums total_mean(const MeanRequest& request) const final {
    return passes.fold(request);
  }
  [[nodiscard]] double theta() const final { return specification().theta; }
  [[nodiscard]] LogitRows logit_rows() const final { return {as<InMemory>().data(), {}}; }
  [[nodiscard]] Simulation simulation(const Simulable::Request& request) const final {
    return glm_simulation(*this, specification(), request,
                          [&](const PatternRequest& patterns) { return passes.fold(patterns); });
  }
};

}  // namespace bartlett::detail
