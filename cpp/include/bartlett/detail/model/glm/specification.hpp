// A family and a link, looked up by name and checked.
#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "bartlett/detail/kernels/dispatch.hpp"
#include "bartlett/errors.hpp"
#include "bartlett/family.hpp"

namespace bartlett::detail {

// A quasi-family is fitted as the binomial or Poisson, and its dispersion is estimated afterwards.
inline bool is_quasi(const Family& family) {
  return family.name == "quasibinomial" || family.name == "quasipoisson";
}

inline const Distribution& find_distribution(const Kernels& kernels, const Family& family) {
  const std::string name = is_quasi(family) ? family.name.substr(5) : family.name;
  std::string families;
  std::string links;
  for (std::size_t i = 0; i < kernels.distribution_count; ++i) {
    const Distribution& d = kernels.distributions[i];
    if (name == d.family) {
      if (family.link.empty() || family.link == d.link) return d;
      links += (links.empty() ? "" : ", ") + std::string(d.link);
    }
    if (i == 0 || std::string(d.family) != kernels.distributions[i - 1].family) {
      families += (i == 0 ? "" : ", ") + std::string(d.family);
    }
  }
  throw std::invalid_argument(links.empty()
                                  ? message("unknown family '", family.name, "'; choose from ",
                                            families, ", quasibinomial, quasipoisson")
                                  : message("the ", family.name, " family has no link '",
                                            family.link, "'; choose from ", links));
}

// Rows with equal covariates can be pooled: binomial rows by adding their trials, and log-linear
// Poisson rows by adding their exposures. In other families, a sum of responses has another model.
inline bool adds_exposures(const Distribution& d) {
  return std::string_view(d.family) == "poisson" && d.canonical;
}
inline bool responses_add(const Distribution& d) { return d.uses_trials || adds_exposures(d); }

// A checked family and link, with the run's options and the kernels for this processor.
struct GlmSpecification {
  GlmSpecification(const Family& family, Options run)
      : options(std::move(run)),
        kernels(&select_kernels(options.tuning.instructions)),
        distribution(&find_distribution(*kernels, family)),
        theta(family.theta.value_or(1)),
        estimates_theta(distribution->uses_theta && !family.theta),
        dispersion(family.dispersion),
        quasi(is_quasi(family)),
        lower(distribution->lower),
        upper(distribution->upper) {
    if (quasi && dispersion)
      throw std::invalid_argument("a quasi-family's dispersion is estimated, and cannot be given");
    if (family.theta && !distribution->uses_theta)
      throw std::invalid_argument("theta belongs to the negative_binomial family only");
    for (const auto& [name, value] :
         {std::pair{"theta", family.theta}, std::pair{"dispersion", dispersion}}) {
      if (value && (!std::isfinite(*value) || *value <= 0)) {
        throw std::invalid_argument(message(name, " must be positive and finite, not ", *value));
      }
    }
    if (distribution->precision == Precision::fixed) {
      if (dispersion.value_or(1) != 1) {
        throw std::invalid_argument(message("the ", family.name, " family's dispersion is 1, not ",
                                            dispersion.value_or(1)));
      }
      dispersion = 1;
    }
    keep_inside(distribution->margin);
  }

  // A copy whose means stay `distance` inside their range, with another θ. A 0 changes nothing.
  [[nodiscard]] GlmSpecification adjusted(double distance, double other_theta) const {
    GlmSpecification changed = *this;
    changed.keep_inside(distance);
    if (other_theta > 0) changed.theta = other_theta;
    return changed;
  }

  // The same family with its canonical link.
  [[nodiscard]] GlmSpecification canonical() const {
    return {Family(distribution->family), options};
  }

  // Whether the link lets a mean leave its range, so that a fit must keep η between two bounds.
  [[nodiscard]] bool bounds_eta() const { return lower > -kInfinity || upper < kInfinity; }

  Options options;
  const Kernels* kernels;
  const Distribution* distribution;
  double theta;
  bool estimates_theta;              // `theta` is then only the current value
  std::optional<double> dispersion;  // absent when it is estimated
  bool quasi;
  double lower;  // the bounds on η in a fit, margin included
  double upper;
  double margin = 0;

 private:
  // The margin is on μ for a family that has one of its own, and otherwise on η.
  void keep_inside(double distance) {
    if (distance == 0) return;
    margin = distance;
    if (lower > -kInfinity)
      lower = distribution->margin > 0 ? distribution->link_function(margin) : margin;
    if (upper < kInfinity) upper = distribution->link_function(1 - margin);
  }
};

}  // namespace bartlett::detail
