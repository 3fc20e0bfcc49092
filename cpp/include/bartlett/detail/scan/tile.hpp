// A block of the null's whitened rows u, packed once and then reused for many exposures or steps.
// The exposure g is its last column, so the coordinates (δ, γ) give η = η₀ + uᵀδ + gγ.
//
// With `replacing`, the sums already cover every row as if it were unexposed, and the tile adds
// only the change that g makes to its own rows. docs/methods.md defines w, f and h.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "bartlett/detail/kernels/dispatch.hpp"
#include "bartlett/detail/passes/block.hpp"
#include "bartlett/detail/scan/exposure.hpp"

namespace bartlett::detail {

// Each row is stored as the q entries of u, followed by these fields. kNorm is |u|².
enum Field : Index { kEta, kResponse, kTrials, kWeight, kNorm, kFields };

// The sums that give an exposure's contribution to ε. Here x = (u, g), v is the last whitened
// coordinate of x, and d is the squared norm of the other q.
struct AddedMoments {
  VectorXd slice;          // Σ f v x xᵀ, packed
  VectorXd nested_skew;    // Σ f d u
  VectorXd quartic_slice;  // Σ h v³ x, unless replacing
  double quartic = 0;      // Σ h v²(2d + v²)
  double kurtosis = 0;     // Σ w v⁴
  ColumnCells cells;       // of the entries that are not zero
  double entries = 0;      // the number of entries with positive weight
  Expected in_entries;     // over those entries, if the usual value is not zero
  Expected whole_sample;

  explicit AddedMoments(Index q = 0)
      : slice(VectorXd::Zero(triangle(q + 1))),
        nested_skew(VectorXd::Zero(q)),
        quartic_slice(VectorXd::Zero(q + 1)) {}
};

class Tile : public Block {
 public:
  Tile(const Likelihood& model, Index q)
      : kernels_(&select_kernels(model.options.tuning.instructions)),
        terms_(&model.as<Scannable>().row_terms()),
        q_(q) {
    cols = q + 1;
    x = buffer.reserve(q + kFields);
  }
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;
  ~Tile() = default;

  // Loads `size` consecutive rows, stored as Field describes.
  void load(const double* records, Index size) {
    rows = size;
    sources_.clear();
    for (Index j = 0; j < q_ + kFields; ++j) sources_.push_back({records + j, q_ + kFields});
    kernels().pack(sources_.data(), q_ + kFields, 0, rows, x);
    view(null_eta_) = field(kEta);
    view(lanes.y) = field(kResponse);
    view(lanes.trials) = field(kTrials);
    holds_ = Holds::nothing;
  }

  // Sets g from the exposure's entries [first, last). row_of(entry) gives its row in this tile.
  template <class RowOf>
  void set_exposure(const Exposure& exposure, Index first, Index last, const RowOf& row_of) {
    double* g = column(q_);
    view(g).setZero();
    exposure_ = &exposure;
    first_entry_ = first;
    entries_ = last - first;
    for (Index e = first; e < last; ++e) {
      const Index i = entry_rows_[e - first] = row_of(e);
      g[i] = exposure.values[e] - exposure.usual;
    }
    if (exposure.missing == 0) return;
    for (Index i = 0; i < padded(rows); ++i) {
      present_[i] = std::isnan(g[i]) ? 0 : 1;
      g[i] = std::isnan(g[i]) ? 0 : g[i];
    }
  }

  // These two fill the lanes with the terms at η₀, unless the lanes already hold them.
  double null_likelihood() {
    if (holds_ != Holds::likelihood) {
      start_at({});
      null_loglik_ = form_likelihood();
    }
    holds_ = Holds::likelihood;
    return null_loglik_;
  }
  void null_moments() {
    if (holds_ != Holds::moments) form_moments({});
    holds_ = Holds::moments;
  }

  // Saves each row's derivatives at η₀. Call this before using the tile with `replacing`.
  void keep_derivatives() {
    null_moments();
    view(third_) = view(lanes.f);
    view(fourth_) = view(lanes.h);
    null_likelihood();
    view(first_) = view(lanes.score);
    view(second_) = view(lanes.expected);
  }

  // Adds ℓ and its derivatives at `at`. If `at` has no γ, the exposure predicts these rows
  // perfectly, so they get zero weight.
  void add_likelihood(const VectorXd& at, bool replacing, LikelihoodRequest::Sums& sums) {
    CrossProducts& out = sums.derivatives;
    start_at(at);
    if (replacing) sums.loglik -= expanded_likelihood();
    if (at.size() > q_) {
      kernels().combine(column(q_), 1, rows, &at[q_], lanes.eta.data());
      if (exposure_->missing > 0) view(lanes.weight) *= view(present_);
    } else {
      view(lanes.weight).setZero();
    }
    sums.loglik += form_likelihood();
    if (!replacing) {
      add_products(kernels(), lanes.expected, out);
      return;
    }
    if (at.size() > q_) add_exposure_terms(out);
    view(lanes.score) -= view(full_norm);
    view(lanes.expected) -= view(nested_norm);
    kernels().project(x, q_, rows, lanes.score.data(), out.linear.data());
    add_gram(kernels(), q_, lanes.expected, out.packed.data());
  }

  // Adds the exposure's score and its row of the information, from the current lanes.
  void add_exposure_terms(CrossProducts& out) {
    kernels().project(column(q_), 1, rows, lanes.score.data(), &out.linear[q_]);
    view(scratch) = view(lanes.expected) * view(column(q_));
    kernels().project(x, cols, rows, scratch.data(), &out.packed[triangle(q_)]);
  }

  // Adds the moments at the null fit `at`, whose information `whitener` whitens. If no value is
  // missing, that fit is η₀.
  void add_moments(const VectorXd& at, const MatrixXd& whitener, bool replacing,
                   AddedMoments& sums) {
    const bool complete = exposure_->missing == 0;
    if (complete) {
      null_moments();
    } else {
      form_moments(at);
      form_norms(whitener);
      view(scratch) = view(lanes.f) * view(norm_) * (view(present_) - (replacing ? 1 : 0));
      add_projection(kernels(), sums.nested_skew);
    }
    const auto d = complete ? field(kNorm) : view(norm_);
    auto v = view(full_norm);
    auto unexposed = view(nested_norm);  // v with g = 0
    const double* last = &whitener(0, q_);
    v.setZero();
    kernels().combine(x, q_, rows, last, v.data());
    if (replacing) unexposed = v;
    kernels().combine(column(q_), 1, rows, last + q_, v.data());
    if (!complete) v *= view(present_);
    const auto h = view(lanes.h);
    sums.quartic += (h * v.square() * ((2 * d) + v.square())).sum();
    sums.kurtosis += (view(lanes.expected) * v.square().square()).sum();
    if (replacing) {
      sums.kurtosis -= (view(second_) * unexposed.square().square()).sum();
      sums.quartic -= (h * unexposed.square() * ((2 * d) + unexposed.square())).sum();
      view(scratch) = view(lanes.f) * v * view(column(q_));
      kernels().project(x, cols, rows, scratch.data(), &sums.slice[triangle(q_)]);
      view(scratch) = view(lanes.f) * (v - unexposed);
    } else {
      view(scratch) = h * v.cube();
      add_projection(kernels(), sums.quartic_slice);
      view(scratch) = view(lanes.f) * v;
    }
    add_gram(kernels(), replacing ? q_ : cols, scratch, sums.slice.data());
    count_cells(replacing, sums);
  }

  // Adds the sums of the effective step, except `cubed`.
  void add_step(const StepRequest& request, bool replacing, StepRequest::Sums& sums) {
    auto v = view(full_norm);
    const auto add = [&](const auto& w, Index columns) {
      v.setZero();
      kernels().combine(x, columns, rows, request.direction.data(), v.data());
      view(scratch) = w * v.square();
      sums.square += view(scratch).sum();
      sums.quartic += (view(scratch) * v.square()).sum();
      kernels().project(x, columns, rows, scratch.data(), sums.squared.data());
    };
    start_at(request.view.coordinates);
    kernels().combine(column(q_), 1, rows, &request.view.coordinates[q_], lanes.eta.data());
    if (exposure_->missing > 0) view(lanes.weight) *= view(present_);
    terms_->moments(lanes, padded(rows), 0, ahead);
    add(view(lanes.expected), cols);
    if (replacing) add(-view(second_), q_);
  }

  [[nodiscard]] LaneMap field(Field which) const { return view(column(q_ + which)); }
  [[nodiscard]] const Kernels& kernels() const { return *kernels_; }

 private:
  enum class Holds { nothing, likelihood, moments };

  void start_at(const VectorXd& at) {
    holds_ = Holds::nothing;
    view(lanes.eta) = view(null_eta_);
    view(lanes.weight) = field(kWeight);
    kernels().combine(x, std::min(q_, at.size()), rows, at.data(), lanes.eta.data());
  }
  double form_likelihood() { return terms_->likelihood(lanes, padded(rows), 0, ahead).loglik; }
  // These rows' contribution to the Taylor expansion of ℓ. It leaves their expanded scores in
  // `full_norm`, and their expanded weights in `nested_norm`.
  double expanded_likelihood() {
    for (Index i = 0; i < padded(rows); ++i) {
      const double a = lanes.eta[i] - null_eta_[i];
      const double f = a * third_[i];
      const double h = a * a * fourth_[i];
      nested_norm[i] = second_[i] + f - (h / 2);
      full_norm[i] = first_[i] - (a * (second_[i] + (f / 2) - (h * (1.0 / 6))));
      scratch[i] = a * (first_[i] - (a * ((second_[i] / 2) + (f * (1.0 / 6)) - (h * (1.0 / 24)))));
    }
    return null_loglik_ + view(scratch).sum();
  }
  void form_moments(const VectorXd& at) {
    start_at(at);
    terms_->moments(lanes, padded(rows), 0, ahead);
  }
  void form_norms(const MatrixXd& whitener) {
    double* copy = inner_products.reserve(cols);
    std::copy_n(x, cols * kStride, copy);
    kernels().transform(copy, cols, rows, whitener.data());
    kernels().square_norms(copy, q_, rows, norm_.data());
  }

  void count_cells(bool replacing, AddedMoments& sums) {
    for (Index e = 0; e < entries_; ++e) {
      const Expected own{lanes.events[entry_rows_[e]], lanes.non_events[entry_rows_[e]]};
      const double value = exposure_->values[first_entry_ + e];
      if (std::isnan(value) || !own.occupied()) continue;
      sums.entries += 1;
      if (exposure_->usual != 0) sums.in_entries += own;
      if (value != 0) sums.cells.add(value, own);
    }
    if (exposure_->missing == 0) return;
    const auto change = view(present_) - (replacing ? 1 : 0);
    const bool trials = terms_->uses_trials;
    sums.whole_sample += {(view(lanes.events) * change).sum(),
                          trials ? (view(lanes.non_events) * change).sum() : kInfinity};
  }

  alignas(64) Lane null_eta_{};
  Lane first_{}, second_{}, third_{}, fourth_{};  // the score, w, f and h at η₀
  Lane present_{};  // 0 where the exposure is missing, and otherwise 1
  Lane norm_{};     // d at the null refitted without the missing rows
  std::array<Index, kBlockRows> entry_rows_{};
  const Kernels* kernels_;
  const Distribution* terms_;
  Index q_;
  std::vector<DenseColumn> sources_;
  const Exposure* exposure_ = nullptr;
  Index first_entry_ = 0;
  Index entries_ = 0;
  Holds holds_ = Holds::nothing;
  double null_loglik_ = 0;
};

}  // namespace bartlett::detail
