// Moments of S = Σ yᵢuᵢ in a matched set with several cases, by a recursion over its rows.
//
// Given the number of cases, y is distributed as independent Bernoulli(πᵢ) variables with
// logit πᵢ = ηᵢ + c, for any c. With c chosen so that Σπᵢ is that number, every quantity that
// matters is a probability of ordinary size: nothing overflows, and no logarithm is needed in the
// loop.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "bartlett/detail/pass.hpp"

namespace bartlett::detail {

inline double expit(double eta) { return 1 / (1 + std::exp(-eta)); }

// The shift c, by Newton's method inside a bracket. It need not be exact.
inline double tilt(const Eigen::Ref<const VectorXd>& eta, Index cases) {
  const auto m = static_cast<double>(cases);
  const double centre = std::log(m / (static_cast<double>(eta.size()) - m));
  double low = centre - eta.maxCoeff();
  double high = centre - eta.minCoeff();
  double c = centre - eta.mean();
  for (int i = 0; i < 200; ++i) {
    double excess = -m;
    double slope = 0;
    for (const double value : eta) {
      const double pi = expit(value + c);
      excess += pi;
      slope += pi * (1 - pi);
    }
    if (std::abs(excess) < 1e-3) break;
    (excess > 0 ? high : low) = c;
    c -= excess / slope;
    if (std::isnan(c) || c <= low || c >= high) c = (low + high) / 2;
  }
  return c;
}

// A state holds E[g(S); j cases so far] for each g below. With `order` 1, 2 or 4:
//   1, S | SSᵀ (packed) | |S|²S and |S|⁴ for p and for q columns, and the slab of S⊗S⊗S.
class SetMoments {
 public:
  SetMoments(const Pass& pass, int order)
      : second_at(1 + pass.basis.size()),
        skew_at(second_at + (order > 1 ? triangle(pass.basis.size()) : 0)),
        fourth_at(skew_at + (2 * pass.basis.size())),
        third_at(fourth_at + 2),
        pass_(&pass),
        order_(order),
        p_(pass.basis.size()),
        moved_(VectorXd::Zero(order > 2 ? third_at + slab_entries(pass) : skew_at)),
        product_(p_) {}

  // `u` has a column for each row, and `logits` are η + c. Returns the moments given `cases` cases,
  // with the probability of that number first.
  VectorXd run(const Eigen::Ref<const MatrixXd>& u, const Eigen::Ref<const VectorXd>& logits,
               Index cases, const std::function<void()>& poll) {
    constexpr double kNegligible = 1e-40;
    const Index n = u.cols();
    MatrixXd states = MatrixXd::Zero(moved_.size(), cases + 1);
    states(0, 0) = 1;
    Index low = 0;
    Index high = 0;
    for (Index i = 0; i < n; ++i) {
      const double chosen = expit(logits[i]);
      const double passed = expit(-logits[i]);
      high = std::min(high + 1, cases);
      for (Index j = high; j > low; --j) {
        shift(states.col(j - 1).data(), u.col(i).data());
        states.col(j) = (passed * states.col(j)) + (chosen * moved_);
      }
      states.col(low) *= passed;
      while (low < high && (states(0, low) < kNegligible || low + (n - 1 - i) < cases)) ++low;
      while (high > low && states(0, high) < kNegligible) states.col(high--).setZero();
      if (i % 64 == 63 && poll) poll();
    }
    VectorXd moments = states.col(cases) / states(0, cases);
    moments[0] = states(0, cases);
    return moments;
  }

  Index second_at;
  Index skew_at;
  Index fourth_at;
  Index third_at;

 private:
  // moved_ = the moments of S + u, from those of S.
  void shift(const double* from, const double* u) {
    double* to = moved_.data();
    to[0] = from[0];
    for (Index b = 0; b < p_; ++b) to[1 + b] = from[1 + b] + (from[0] * u[b]);
    for (Index b = 0, at = second_at; b < p_ && order_ > 1; at += ++b) {
      const double ub = u[b];
      const double mean = to[1 + b];
      for (Index c = 0; c <= b; ++c) to[at + c] = from[at + c] + (ub * from[1 + c]) + (u[c] * mean);
    }
    if (order_ <= 2) return;
    shift_norms(from, u, p_, skew_at, fourth_at);
    shift_norms(from, u, pass_->nested, skew_at + p_, fourth_at + 1);
    Index at = third_at;
    for (Index a = pass_->slab_begin; a < pass_->slab_end; ++a) {
      const double* with_a = from + second_at + triangle(a);
      for (Index b = 0; b <= a; at += ++b) {
        const double* with_b = to + second_at + triangle(b);
        const double cross = with_a[b] + (u[b] * from[1 + a]);
        for (Index c = 0; c <= b; ++c) {
          to[at + c] = from[at + c] + (u[a] * with_b[c]) + (u[b] * with_a[c]) + (u[c] * cross);
        }
      }
    }
  }

  // |S + u|²(S + u) and |S + u|⁴, over the first `size` columns.
  void shift_norms(const double* from, const double* u, Index size, Index skew, Index fourth) {
    double trace = 0;
    double along = 0;
    double square = 0;
    for (Index b = 0; b < size; ++b) {  // product_ = E[SSᵀ] u
      const double* row = from + second_at + triangle(b);
      double dot = row[b] * u[b];
      for (Index c = 0; c < b; ++c) {
        dot += row[c] * u[c];
        product_[c] += row[c] * u[b];
      }
      product_[b] = dot;
      trace += row[b];
      along += from[1 + b] * u[b];
      square += u[b] * u[b];
    }
    const double norm = trace + (2 * along) + (from[0] * square);
    double mixed = 0;
    for (Index b = 0; b < size; ++b) {
      moved_[skew + b] =
          from[skew + b] + (2 * product_[b]) + (square * from[1 + b]) + (norm * u[b]);
      mixed += (from[skew + b] + product_[b]) * u[b];
    }
    moved_[fourth] = from[fourth] + (4 * mixed) + (square * (norm + trace + (2 * along)));
  }

  const Pass* pass_;
  int order_;
  Index p_;
  VectorXd moved_;
  VectorXd product_;
};

}  // namespace bartlett::detail
