// The fits of exposures that need all the rows. They go through the rows together, so that each
// block is fetched once for all of them.
//
// One pass finds the null's score and information, one the moments, and one as a rule the maximum:
// the moments are the likelihood's third and fourth derivatives, and so give a close start.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/model/whitening.hpp"
#include "bartlett/detail/scan/incremental.hpp"

namespace bartlett::detail {

class CommonFits {
 public:
  // The null's climb begins at `start`.
  CommonFits(const PreparedNull& prepared, const Exposure& exposure, double squares, VectorXd start)
      : prepared_(&prepared),
        exposure_(&exposure),
        null_(null_point(prepared, squares)),
        moments_(prepared.q) {
    null_.coordinates = std::move(start);
    begin_pass();
  }

  [[nodiscard]] bool needs_pass() const { return stage_ < Stage::done; }

  // The tile holds the rows from `begin`. Each comes once a pass, in order.
  void add(Tile& tile, Index begin) {
    const Positions& rows = exposure_->rows;
    Index last = next_;
    while (last < count(rows) && rows[last] < begin + tile.rows) ++last;
    for (Index e = last; e < std::min((2 * last) - next_, count(rows)); e += 8) {
      __builtin_prefetch(&rows[e]);
      __builtin_prefetch(&exposure_->values[e]);
    }
    tile.set_exposure(*exposure_, std::exchange(next_, last), last,
                      [&](Index e) { return rows[e] - begin; });
    if (stage_ == Stage::moments) {
      tile.add_moments(null_.coordinates, whitener_.dense, false, moments_);
    } else if (at_prepared_null()) {
      tile.null_likelihood();
      tile.add_border(sums_.derivatives);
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

  // They refer to this object and to the exposure. It may throw NeedsAllRows.
  [[nodiscard]] NestedFits fits() const {
    if (stage_ != Stage::done) throw NeedsAllRows();
    const auto moments = [this](const RowView& /*view*/) { return whitened_; };
    return {{incremental_problem(*prepared_, *exposure_, nullptr, moments), full_, false}, null_};
  }

 private:
  enum class Stage { null, moments, full, done, failed };

  [[nodiscard]] bool at_prepared_null() const {
    return stage_ == Stage::null && exposure_->missing == 0;
  }

  void begin_pass() {
    next_ = 0;
    sums_ = at_prepared_null() ? prepared_->at_null : LikelihoodRequest::Sums{};
    if (!at_prepared_null()) sums_.derivatives = CrossProducts(prepared_->q + 1);
  }

  // A whole Newton step, and whether it was the last. The engine deals with any climb that needs
  // more care. The information is left as it was before the step.
  bool step(FitPoint& point) {
    constexpr int kMostSteps = 10;
    const bool fell = sums_.loglik < point.loglik - 1e-6;
    describe(point, sums_);
    const BlockCholesky factor(point.information.leading(point.free));
    if (fell || !std::isfinite(point.loglik) || !factor.succeeded() || ++steps_ > kMostSteps)
      throw NeedsAllRows();
    const VectorXd change = factor.solve(point.score.head(point.free));
    const double decrement = change.dot(point.score.head(point.free));
    // The step changes the information by about its length times the root of the kurtosis.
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
    whitened_ = finished(moments_, whitener_, exposure_->usual);
    Symmetric slice;
    unpack(whitened_.tensor_f.data(), {}, q + 1, slice);
    const VectorXd bend = whitener_.transpose_times(moments_.bend);
    const VectorXd score = whitener_.transpose_times(null_.score);
    VectorXd z = score;
    const bool contracts = score[q] * score[q] * moments_.kurtosis < 0.1;
    for (int round = 0; round < 12 && contracts; ++round) {
      const double t = z[q];
      z[q] = t / 2;
      z = score - (t * slice.times(z)) + (t * t * t / 6 * bend);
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
  Index next_ = 0;  // entry
  FitPoint null_;
  FitPoint full_;
  Triangular whitener_;
  LikelihoodRequest::Sums sums_;
  AddedMoments moments_;
  MomentsRequest::Sums whitened_;
};

inline void fit_together(const PreparedNull& prepared, std::vector<CommonFits>& all) {
  if (all.empty()) return;
  const auto tile = std::make_unique<Tile>(prepared.model(), prepared.q);
  while (true) {
    std::vector<CommonFits*> open;
    for (CommonFits& fits : all) {
      if (fits.needs_pass()) open.push_back(&fits);
    }
    if (open.empty()) return;
    for (Index begin = 0; begin < prepared.rows; begin += kBlockRows) {
      if (begin % (64 * kBlockRows) == 0) poll(prepared.model().options);
      tile->load(prepared.record(begin), std::min(kBlockRows, prepared.rows - begin));
      for (CommonFits* fits : open) fits->add(*tile, begin);
    }
    for (CommonFits* fits : open) fits->end_pass();
  }
}

}  // namespace bartlett::detail
