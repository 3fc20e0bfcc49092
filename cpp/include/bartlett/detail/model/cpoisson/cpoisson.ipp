#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "bartlett/detail/model/cpoisson/cpoisson.hpp"
#include "bartlett/detail/model/sets.hpp"

namespace bartlett::detail {

inline void check_count(double y, Index row) {
  if (is_count(y)) return;
  const char* fault = y < 0 ? "negative" : "fractional";
  throw DataError(message("a count must be a whole number that is not negative, but ", y, " is ",
                          std::isfinite(y) ? fault : "not finite"),
                  row);
}

inline constexpr SetResponse kCounts{kInfinity, check_count, "both an event and two or more rows",
                                     "with no events or only one row"};

class ConditionalPoisson final : public SetLikelihood, public Overdispersible {
 public:
  ConditionalPoisson(GroupedRows given, Options run)
      : SetLikelihood("poisson", kCounts, std::move(given), std::move(run)) {
    offer<Overdispersible>(this);
  }

  [[nodiscard]] std::string name() const final { return "conditional Poisson"; }

  // The constant is the multinomial's log-probability at pᵢ = yᵢ/m, so that the rest of ℓ is minus
  // half the deviance.
  [[nodiscard]] ResponseSummary summary() const final {
    ResponseSummary out = SetLikelihood::summary();
    for (Index s = 0; s < sets(); ++s) {
      double weight = 0;
      double saturated = log_factorial_excess(total_in(s));
      for (Index i = starts()[s]; i < starts()[s + 1]; ++i) {
        if (!is_live(i)) continue;
        weight = value_or(data().weights, i, 1);
        saturated -= log_factorial_excess(data().y[i]);
      }
      out.constant += weight * saturated;
    }
    return out;
  }

 private:
  [[nodiscard]] std::shared_ptr<const SetLikelihood> rebuilt(GroupedRows other,
                                                             Options run) const final {
    return std::make_shared<ConditionalPoisson>(std::move(other), std::move(run));
  }

  // On centred rows, the score and the information are those of Poisson counts with means μ = mp.
  static void emit_rows(SetRows& set) {
    set.read();
    set.centre_on_probabilities();
    for (Index i = 0; i < set.size; ++i) {
      const double mean = set.total * set.share()[i];
      set.emit(i, set.weight * mean, set.weight * (set.y(i) - mean));
    }
  }

  // Each row adds y log(μ/y) − (μ − y). That stays small for large counts that are fitted well, so
  // the sum keeps its precision.
  double add_likelihood(SetRows& set, CrossProducts& /*derivatives*/) const final {
    emit_rows(set);
    double loglik = 0;
    for (Index i = 0; i < set.size; ++i) {
      const double y = set.y(i);
      const double excess = (set.total * set.share()[i]) - y;
      loglik -= excess;
      if (y == 0) continue;
      loglik += y * (std::abs(excess) < y / 2 ? std::log1p(excess / y)
                                              : set.log_probability(i) + std::log(set.total / y));
    }
    return set.weight * loglik;
  }

  // Cumulants add over the m draws.
  void add_moments(SetRows& set, const MomentsRequest& request,
                   MomentsRequest::Sums& sums) const final {
    emit_rows(set);
    set.form_covariance();
    const double draws = set.weight * set.total;
    sums.quartic += draws * set.covariance_terms(request.nested);
    const auto expected = [&](Index i) { return Expected{draws * set.share()[i], kInfinity}; };
    set.add_cells(request, expected, sums.cells);
  }

  void weigh_rows(SetRows& set) const final {
    set.read();
    set.centre_on_probabilities();
    set.share() *= set.total;
  }

  [[nodiscard]] double row_variance(const SetRows& set, double centred_eta) const final {
    return set.total * std::min(std::exp(centred_eta) / static_cast<double>(set.size), 1.0);
  }

  // Each count is binomial, given the events that the earlier rows of its set have left.
  [[nodiscard]] Sampler sampler(VectorXd eta) const final {
    VectorXd chances = VectorXd::Zero(eta.size());
    VectorXd totals(sets());
    for (Index s = 0; s < sets(); ++s) {
      totals[s] = total_in(s);
      double rest = -kInfinity;  // log Σ exp(η) over this row and the later ones
      for (Index i = starts()[s + 1] - 1; i >= starts()[s]; --i) {
        if (!is_live(i)) continue;
        rest = log_add(rest, eta[i]);
        chances[i] = std::exp(eta[i] - rest);
      }
    }
    return [chances, totals, all = grouped().sets](Random& random, double* y) {
      for (Index s = 0; s < all->size(); ++s) {
        double left = totals[s];
        for (Index i = all->starts[s]; i < all->starts[s + 1]; ++i) {
          y[i] = chances[i] < 1 ? random.binomial(left, chances[i]) : left;
          left -= y[i];
        }
      }
    };
  }

  // Given the total, a count's variance is μ(1 − p). So each row counts as 1 − p of a Poisson row,
  // with its residual scaled up to have the variance μ.
  [[nodiscard]] std::optional<DispersionRequest::Sums> dispersion_sums(
      const DispersionRequest& request, const ResponseSummary& /*summary*/) const final {
    using Sums = DispersionRequest::Sums;
    return fold_sets<Sums>(request.view, 0, {}, [](SetRows& set, Sums& sums) {
      set.read();
      set.centre_on_probabilities();
      for (Index i = 0; i < set.size; ++i) {
        const double mean = set.total * set.share()[i];
        const double free = 1 - set.share()[i];
        if (free > 0) sums.add(set.weight * free, mean, (set.y(i) - mean) / std::sqrt(free));
      }
    });
  }
};

BARTLETT_FUNCTION LikelihoodPtr cpoisson_likelihood(const Data& data, const Positions& strata,
                                                    const Options& options) {
  return std::make_shared<ConditionalPoisson>(group_rows(data, strata, kCounts), options);
}

}  // namespace bartlett::detail
