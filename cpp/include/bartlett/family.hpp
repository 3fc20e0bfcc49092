// A response distribution and its link.
#pragma once

#include <optional>
#include <string>
#include <utility>

namespace bartlett {

struct Family {
  /// An empty link is the family's default. Unknown names are refused where the family is used.
  explicit Family(std::string family = "binomial", std::string link_name = "")
      : name(std::move(family)), link(std::move(link_name)) {}

  std::string name;
  std::string link;
  /// Gaussian, gamma and inverse Gaussian only. Estimated when absent.
  std::optional<double> dispersion;
  /// Negative binomial only: V(μ) = μ + μ²/θ. Estimated when absent.
  std::optional<double> theta;
};

}  // namespace bartlett
