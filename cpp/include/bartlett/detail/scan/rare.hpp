// Fits a rare exposure without a pass over all the rows (docs/methods.md, "Scans"). If C is the set
// of rows where the exposure is missing or not at its usual value,
//
//   ℓ(δ, γ) ≈ (the expansion of the null in δ) + Σ_C (a row's exact term − its expanded term).
//
// A step takes O(|C|q² + q⁴) operations. If the error bound is too large, NeedsAllRows is thrown.
#pragma once

#include <algorithm>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/scan/incremental.hpp"

namespace bartlett::detail {

// Each thread needs its own object, which handles one exposure at a time.
class RareFits {
 public:
  static constexpr double kLoglikError = 1e-7;  // two fits then leave LR within 4e-7
  static constexpr double kEpsilonError = 3e-6;

  explicit RareFits(const PreparedNull& prepared) : prepared_(&prepared) {}

  // If over an eighth of the rows are exposed, a few passes over all the rows are cheaper.
  [[nodiscard]] bool is_worthwhile(Index entries) const {
    return prepared_->expansion && 8 * entries <= prepared_->rows;
  }

  // The null and full fits, which refer to this object and to the exposure. `squares` is Σ ψ g².
  NestedFits of(const Exposure& exposure, double squares, bool separates) {
    // The saddlepoint needs the information too. With few rows, more precision costs little.
    const Problem problem =
        load(exposure, prepared_->rows >= 50'000 ? kLoglikError : kLoglikError / 10);
    FitPoint null = null_point(*prepared_, squares);
    if (exposure.missing > 0) {
      maximise_or_throw(problem, null);
    } else {
      set_derivatives(null, likelihood(null.coordinates, 0));
      null.outcome = Outcome::converged;
    }
    FitPoint full = null;
    if (separates) {
      const Index q = prepared_->q;
      full.coordinates = null.coordinates.head(q);
      full.frame = {null.frame.basis.only(first_columns(q)), null.frame.metric.leading(q),
                    VectorXd::Zero(q)};
    } else {
      full.free = full.size();
      full.coordinates = first_step(null);
    }
    maximise_or_throw(problem, full);
    return {{problem, std::move(full), separates, separates ? std::optional(null) : std::nullopt},
            std::move(null)};
  }

  // Approximate coordinates of the null fit without the rows where the exposure is missing.
  VectorXd null_guess(const Exposure& exposure) {
    FitPoint null = null_point(*prepared_, 1);
    if (exposure.missing == 0 || !is_worthwhile(exposure.missing)) return null.coordinates;
    Exposure gaps{{}, std::vector<double>(exposure.missing, kNaN), 0, exposure.missing};
    for (Index e = 0; e < exposure.entries(); ++e) {
      if (std::isnan(exposure.values[e])) gaps.rows.push_back(exposure.rows[e]);
    }
    try {
      maximise_or_throw(load(gaps, 0.1), null);
    } catch (const NeedsAllRows&) {
      null.coordinates.setZero();
    }
    return null.coordinates;
  }

 private:
  static void maximise_or_throw(const Problem& problem, FitPoint& point) {
    maximise(problem, point);
    if (!point.converged() || point.nearly_singular(tolerance::kNearlySingular))
      throw NeedsAllRows();
  }

  // The start of the full fit. Newton's step treats the exposed rows' expected events as linear in
  // γ. They are nearly exponential, so a step that changes η by a is replaced by log(1 + a).
  [[nodiscard]] VectorXd first_step(const FitPoint& null) const {
    const BlockCholesky factor(null.information);
    if (!factor.succeeded()) throw NeedsAllRows();
    VectorXd step = factor.solve(null.score);
    double total = 0;
    double squares = 0;
    for (const double value : exposure_->values) {
      if (std::isnan(value)) continue;
      total += value - exposure_->usual;
      squares += (value - exposure_->usual) * (value - exposure_->usual);
    }
    const double change = step[prepared_->q] * squares / total;  // in a typical η
    const bool one_sign =
        total * total >= 0.1 * squares * static_cast<double>(exposure_->entries());
    if (one_sign && change > -0.99 && change != 0)
      step[prepared_->q] *= std::log1p(change) / change;
    return null.coordinates + step;
  }

  // Copies the exposure's rows into tiles, and returns the problem that evaluates ℓ from them.
  Problem load(const Exposure& exposure, double max_error) {
    const Index width = prepared_->q + kFields;
    exposure_ = &exposure;
    used_ = 0;
    for (Index e = 0; e < std::min(kBlockRows, exposure.entries()); ++e) {
      for (Index j = 0; j < width; j += 8)
        __builtin_prefetch(prepared_->record(exposure.rows[e]) + j, 0, 2);
    }
    for (Index first = 0; first < exposure.entries(); first += kBlockRows) {
      const Index last = std::min(first + kBlockRows, exposure.entries());
      staged_.resize(static_cast<std::size_t>((last - first) * width));
      for (Index e = first; e < last; ++e) {
        std::copy_n(prepared_->record(exposure.rows[e]), width, &staged_[(e - first) * width]);
      }
      if (used_ == tiles_.size()) tiles_.emplace_back(prepared_->model(), prepared_->q);
      Tile& tile = tiles_[used_++];
      tile.load(staged_.data(), last - first);
      tile.keep_derivatives();
      tile.set_exposure(exposure, first, last, [&](Index e) { return e - first; });
    }
    return incremental_problem(
        *prepared_, exposure,
        {[this, max_error](const VectorXd& at) { return likelihood(at, max_error); },
         [this](const RowView& view) { return moments(view); },
         [this](const StepRequest& request) { return step_sums(request); }});
  }

  [[nodiscard]] const Expansion& expansion() const {
    if (!prepared_->expansion) throw NeedsAllRows();
    return *prepared_->expansion;
  }

  LikelihoodRequest::Sums likelihood(const VectorXd& at, double max_error) {
    const Index q = prepared_->q;
    if (const double error = expansion().error(at.head(q)); std::isnan(error) || error > max_error)
      throw NeedsAllRows();
    LikelihoodRequest::Sums sums = expansion().likelihood(at.head(q));
    for (std::size_t t = 0; t < used_; ++t) {
      if (at.size() > q && at.isZero(0) && exposure_->missing == 0) {
        tiles_[t].null_likelihood();
        tiles_[t].add_exposure_terms(sums.derivatives);
      } else {
        tiles_[t].add_likelihood(at, true, sums);
      }
    }
    sums.derivatives.linear.conservativeResize(at.size());
    sums.derivatives.packed.conservativeResize(triangle(at.size()));
    return sums;
  }

  MomentsRequest::Sums moments(const RowView& view) {
    const Index q = prepared_->q;
    const MatrixXd& whitener = view.whitener.dense;
    VectorXd delta = view.coordinates.head(q);
    if (exposure_->missing == 0) delta.setZero();  // it differs from zero only by rounding
    AddedMoments sums(q);
    sums.whole_sample = prepared_->whole_sample;
    expansion().add_moments(delta, whitener, sums);
    for (std::size_t t = 0; t < used_; ++t) tiles_[t].add_moments(delta, whitener, true, sums);
    MomentsRequest::Sums out = whitened_moments(sums, view.whitener, exposure_->usual);
    const auto c = whitener.col(q).head(q);
    const double skew_norm = (out.skew.head(q) - out.nested_skew).norm();
    if (expansion().epsilon_error(delta, c, skew_norm) > kEpsilonError) throw NeedsAllRows();
    return out;
  }

  StepRequest::Sums step_sums(const StepRequest& request) {
    StepRequest::Sums sums = expansion().step_sums(request.direction.head(prepared_->q));
    for (std::size_t t = 0; t < used_; ++t) tiles_[t].add_step(request, true, sums);
    sums.square = 1;  // as the direction is whitened, by an information that allows for δ
    return sums;
  }

  const PreparedNull* prepared_;
  const Exposure* exposure_ = nullptr;
  std::deque<Tile> tiles_;
  std::size_t used_ = 0;
  std::vector<double> staged_;
};

}  // namespace bartlett::detail
