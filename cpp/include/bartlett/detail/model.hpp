// A model is anything that can fold a Pass over its rows. Fits and tests see nothing else.
#pragma once

#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "bartlett/detail/pass.hpp"
#include "bartlett/detail/simd/dispatch.hpp"
#include "bartlett/family.hpp"

namespace bartlett::detail {

inline const Distribution& find_distribution(const Kernels& kernels, const Family& family) {
  std::string families;
  std::string links;
  for (std::size_t i = 0; i < kernels.distribution_count; ++i) {
    const Distribution& d = kernels.distributions[i];
    if (family.name == d.family) {
      if (family.link.empty() || family.link == d.link) return d;
      links += (links.empty() ? "" : ", ") + std::string(d.link);
    }
    if (i == 0 || std::string(d.family) != kernels.distributions[i - 1].family) {
      families += (i == 0 ? "" : ", ") + std::string(d.family);
    }
  }
  throw std::invalid_argument(
      links.empty() ? message("unknown family '", family.name, "'; choose from ", families)
                    : message("the ", family.name, " family has no link '", family.link,
                              "'; choose from ", links));
}

// A family resolved against this processor's kernels.
struct Setting {
  Setting(const Family& family, Options run)
      : options(std::move(run)),
        kernels(&select_kernels(options.tuning.instructions)),
        distribution(&find_distribution(*kernels, family)),
        theta(family.theta.value_or(0)),
        dispersion(family.dispersion) {
    if (distribution->uses_theta != family.theta.has_value()) {
      throw std::invalid_argument(family.theta
                                      ? "theta belongs to the negative_binomial family only"
                                      : "the negative_binomial family needs theta");
    }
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
    const double margin = distribution->margin;
    lower = distribution->lower;
    upper = distribution->upper;
    if (margin > 0 && lower > -kInfinity) lower = distribution->eta_of(margin);
    if (margin > 0 && upper < kInfinity) upper = distribution->eta_of(1 - margin);
  }

  [[nodiscard]] bool bounded() const { return lower > -kInfinity || upper < kInfinity; }

  Options options;
  const Kernels* kernels;
  const Distribution* distribution;
  double theta;
  std::optional<double> dispersion;  // absent when it is estimated
  double lower;                      // the bounds on η in a fit, margin included
  double upper;
};

class Model {
 public:
  explicit Model(Setting resolved) : setting(std::move(resolved)) {}
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;
  virtual ~Model() = default;

  [[nodiscard]] virtual Sums fold(const Pass& pass) const = 0;
  // Rows that can be visited in any order, as sampling and the pairs path need; otherwise zero.
  [[nodiscard]] virtual Index random_access_rows() const { return 0; }
  // False where ε would be past a work limit.
  [[nodiscard]] virtual bool affords_epsilon(Index /*columns*/, Index /*nested*/) const {
    return true;
  }

  Setting setting;
};

// Rows that live elsewhere: in a file, on a cluster, or in blocks that the user feeds.
class StreamedModel final : public Model {
 public:
  StreamedModel(Setting resolved, std::function<Sums(const Pass&)> run)
      : Model(std::move(resolved)), run_(std::move(run)) {}

  [[nodiscard]] Sums fold(const Pass& pass) const override {
    Sums sums = run_(pass);
    const double rows = sums.totals[kRows];
    if (rows_ >= 0 && rows != rows_) {
      throw std::invalid_argument(
          message("the data changed between passes, from ", rows_, " rows to ", rows));
    }
    rows_ = rows;
    return sums;
  }

 private:
  std::function<Sums(const Pass&)> run_;
  mutable double rows_ = -1;
};

// Rows in memory, which can also be simulated.
class ResidentModel : public Model {
 public:
  ResidentModel(Setting resolved, Data rows) : Model(std::move(resolved)), data(std::move(rows)) {
    check_length("y", data.y, data.x.rows(), false);
    check_length("trials", data.trials, data.x.rows(), false);
    check_length("weights", data.weights, data.x.rows(), false);
    check_length("offset", data.offset, data.x.rows(), false);
  }

  // The same kind of model, on other values of the same rows.
  [[nodiscard]] virtual std::unique_ptr<ResidentModel> with(Data rows, Setting resolved) const = 0;
  // What draw() needs to know of each row at the fit that `at` describes.
  [[nodiscard]] virtual VectorXd predictions(const Pass& at) const = 0;
  virtual void draw(const VectorXd& predictions, double dispersion, Random& random,
                    double* y) const = 0;
  // Each row's fitted variance, which vanishes where the row is predicted perfectly.
  [[nodiscard]] virtual VectorXd variances(const Pass& at) const = 0;

  Data data;
};

}  // namespace bartlett::detail
