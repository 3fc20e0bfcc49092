// Fits exposures that need all the rows (docs/methods.md, "Scans"). Several exposures share each
// pass, so that a block of rows is loaded once for all of them.
//
// One pass finds the null's score and information, and one finds the moments for ε. The moments are
// also the third and fourth derivatives of ℓ, so they give a start from which one or two more
// passes usually reach the maximum.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "bartlett/detail/model/whitening.hpp"
#include "bartlett/detail/scan/incremental.hpp"

namespace bartlett::detail {

// Calls visit(tile, its first row) for each tile of the rows, in order.
template <class Visit>
void for_each_tile(const PreparedNull& prepared, const Visit& visit) {
  const auto tile = std::make_unique<Tile>(prepared.model(), prepared.q);
  for (Index begin = 0; begin < prepared.rows; begin += kBlockRows) {
    if (begin % (64 * kBlockRows) == 0) poll(prepared.model().options);
    tile->load(prepared.record(begin), std::min(kBlockRows, prepared.rows - begin));
    visit(*tile, begin);
  }
}

// The null and full fits for one exposure, which advance by one pass at a time.
class CommonFits {
 public:
  // The null fit starts from `start`. `squares` is Σ ψ g².
  CommonFits(const PreparedNull& prepared, const Exposure& exposure, double squares, VectorXd start)
      : prepared_(&prepared),
        exposure_(&exposure),
        null_(null_point(prepared, squares)),
        moments_(prepared.q) {
    null_.coordinates = std::move(start);
    begin_pass();
  }

  [[nodiscard]] bool needs_pass() const { return stage_ < Stage::done; }

  // Adds the tile, whose first row is `begin`. A pass must supply each tile once, in order.
  void add(Tile& tile, Index begin) {
    set_exposure(tile, begin, next_);
    if (stage_ == Stage::moments) {
      tile.add_moments(null_.coordinates, whitener_.dense, false, moments_);
    } else if (at_prepared_null()) {
      tile.null_likelihood();
      tile.add_exposure_terms(sums_.derivatives);
    } else {
      tile.add_likelihood((stage_ == Stage::null ? null_ : full_).coordinates, false, sums_);
    }
  }

  void end_pass() {
    try {
      if (stage_ == Stage::moments) {
        start_full_fit();
      } else if (step(stage_ == Stage::null ? null_ : full_)) {
        if (stage_ == Stage::null) whiten_null();
        stage_ = stage_ == Stage::null ? Stage::moments : Stage::done;
      }
    } catch (const NeedsAllRows&) {
      stage_ = Stage::failed;
    }
    begin_pass();
  }

  // The result refers to this object and to the exposure. Throws NeedsAllRows if a fit failed.
  [[nodiscard]] NestedFits fits() const {
    if (stage_ != Stage::done) throw NeedsAllRows();
    // Only a thin test needs further passes.
    const auto likelihood = [this](const VectorXd& at) {
      LikelihoodRequest::Sums sums;
      sums.derivatives = CrossProducts(at.size());
      own_pass([&](Tile& tile) { tile.add_likelihood(at, false, sums); });
      return sums;
    };
    const auto moments = [this](const RowView& /*view*/) { return whitened_; };
    const auto step_sums = [this](const StepRequest& request) {
      StepRequest::Sums sums = StepRequest::zero(request.view.size());
      own_pass([&](Tile& tile) { tile.add_step(request, false, sums); });
      return sums;
    };
    return {{incremental_problem(*prepared_, *exposure_, {likelihood, moments, step_sums}), full_,
             false},
            null_};
  }

 private:
  enum class Stage { null, moments, full, done, failed };

  // Gives the tile its entries, which start at `next`, and moves `next` past them.
  void set_exposure(Tile& tile, Index begin, Index& next) const {
    const Positions& rows = exposure_->rows;
    Index last = next;
    while (last < count(rows) && rows[last] < begin + tile.rows) ++last;
    for (Index e = last; e < std::min((2 * last) - next, count(rows)); e += 8) {
      __builtin_prefetch(&rows[e]);
      __builtin_prefetch(&exposure_->values[e]);
    }
    tile.set_exposure(*exposure_, std::exchange(next, last), last,
                      [&](Index e) { return rows[e] - begin; });
  }

  // A pass for this exposure alone.
  void own_pass(const std::function<void(Tile&)>& add_tile) const {
    Index next = 0;
    for_each_tile(*prepared_, [&](Tile& tile, Index begin) {
      set_exposure(tile, begin, next);
      add_tile(tile);
    });
  }

  [[nodiscard]] bool at_prepared_null() const {
    return stage_ == Stage::null && exposure_->missing == 0;
  }

  void begin_pass() {
    next_ = 0;
    sums_ = at_prepared_null() ? prepared_->at_null : LikelihoodRequest::Sums{};
    if (!at_prepared_null()) sums_.derivatives = CrossProducts(prepared_->q + 1);
  }

  // Takes a full Newton step and returns true on convergence. The information keeps its value from
  // before the step. If a safeguard is needed, it throws so that the exposure is fitted separately.
  bool step(FitPoint& point) {
    constexpr int kMaxSteps = 10;
    const bool fell = sums_.loglik < point.loglik - 1e-6;
    set_derivatives(point, sums_);
    const BlockCholesky factor(point.information.leading(point.free));
    if (fell || !std::isfinite(point.loglik) || !factor.succeeded() || ++steps_ > kMaxSteps)
      throw NeedsAllRows();
    const VectorXd change = factor.solve(point.score.head(point.free));
    const double decrement = change.dot(point.score.head(point.free));
    // The step changes the information by about its length times the square root of the kurtosis.
    const double kurtosis = stage_ == Stage::full ? moments_.kurtosis : 1;
    const double allowed = prepared_->rows >= 50'000 ? 5e-7 : 1e-10;
    const bool last = at_prepared_null() || decrement * kurtosis <= allowed * allowed;
    if (!at_prepared_null()) point.coordinates.head(point.free) += change;
    if (!last) return false;
    point.loglik = point.plain_loglik += decrement / 2;
    point.outcome = Outcome::converged;
    steps_ = 0;
    if (point.nearly_singular(tolerance::kNearlySingular)) throw NeedsAllRows();
    return true;
  }

  void whiten_null() {
    Whitening white =
        whiten(null_.information, std::vector<bool>(prepared_->columns.size()),
               [](const Triangular& /*whitener*/) -> Symmetric { throw NeedsAllRows(); });
    if (!white.full_rank()) throw NeedsAllRows();
    whitener_ = std::move(white.transform);
    if (exposure_->missing > 0) return;
    moments_.nested_skew = prepared_->nested_skew;
    moments_.whole_sample = prepared_->whole_sample;
  }

  // In whitened coordinates z = (δ, t), the score is s − z − T₃(z, z)/2 − T₄(z, z, z)/6. Since δ is
  // of the order of t², the terms up to t³ need only the entries that have the exposure's index.
  void start_full_fit() {
    const Index q = prepared_->q;
    whitened_ = whitened_moments(moments_, whitener_, exposure_->usual);
    Symmetric slice;
    unpack(whitened_.tensor_f.data(), {}, q + 1, slice);
    const VectorXd quartic_slice = whitener_.transpose_times(moments_.quartic_slice);
    const VectorXd score = whitener_.transpose_times(null_.score);
    VectorXd z = score;
    const bool contracts = score[q] * score[q] * moments_.kurtosis < 0.1;
    for (int round = 0; round < 12 && contracts; ++round) {
      const double t = z[q];
      z[q] = t / 2;
      z = score - (t * slice.times(z)) + (t * t * t / 6 * quartic_slice);
    }
    full_ = null_;
    full_.free = q + 1;
    full_.coordinates += whitener_.times(z);
    full_.loglik = kNaN;
    stage_ = Stage::full;
  }

  const PreparedNull* prepared_;
  const Exposure* exposure_;
  Stage stage_ = Stage::null;
  int steps_ = 0;
  Index next_ = 0;  // the exposure's first entry that this pass has not reached
  FitPoint null_;
  FitPoint full_;
  Triangular whitener_;
  LikelihoodRequest::Sums sums_;
  AddedMoments moments_;
  MomentsRequest::Sums whitened_;
};

// Makes passes over the rows until every fit has finished or failed.
inline void fit_together(const PreparedNull& prepared, std::vector<CommonFits>& all) {
  while (true) {
    std::vector<CommonFits*> open;
    for (CommonFits& fits : all) {
      if (fits.needs_pass()) open.push_back(&fits);
    }
    if (open.empty()) return;
    for_each_tile(prepared, [&](Tile& tile, Index begin) {
      for (CommonFits* fits : open) fits->add(tile, begin);
    });
    for (CommonFits* fits : open) fits->end_pass();
  }
}

}  // namespace bartlett::detail
