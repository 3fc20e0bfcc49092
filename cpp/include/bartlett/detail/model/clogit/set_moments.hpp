// The moments of S = Σ yᵢuᵢ in a matched set of n rows, given that it has m cases. Each uᵢ has p
// entries. See "Conditional likelihoods" in docs/methods.md.
//
// Given m, y is distributed as independent Bernoulli(πᵢ) variables with logit πᵢ = ηᵢ + c, for any
// c. If Mᵢⱼ[g] = E[g(S); j cases among the first i rows], then
//
//     Mᵢⱼ[g] = (1 − πᵢ) Mᵢ₋₁,ⱼ[g] + πᵢ Mᵢ₋₁,ⱼ₋₁[g(· + uᵢ)].
//
// c is p_case so that Σπᵢ = m. The probabilities that matter are then of ordinary size, so nothing
// overflows and the loop needs no logarithms. Each yᵢ is measured from its likelier outcome, so
// that a nearly certain row causes no cancellation, however large its uᵢ.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/passes/parallel.hpp"
#include "bartlett/detail/passes/requests.hpp"

namespace bartlett::detail {

// The c for which Σπᵢ = cases, by Newton's method inside a bracket. It need not be exact.
inline double tilt(const VectorRef& eta, Index cases) {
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

enum class Order { first, second, fourth };

// Named parts of one array of moments E[g(S); A], for an event A. They lie end to end so that two
// arrays can be mixed in one vector operation.
struct Moments {
  // |S|²S and |S|⁴, where S is cut to its first `size` entries.
  struct Norms {
    Index size;
    double* skew;
    double* fourth;
  };

  double* probability;  // of A
  double* mean;
  double* second;  // SSᵀ, packed by rows
  Norms full;
  Norms nested;
  double* third;  // a slab of S⊗S⊗S

  // Entries (b, 0) to (b, b) of SSᵀ.
  [[nodiscard]] double* second_row(Index b) const { return second + triangle(b); }
};

class SetMoments {
 public:
  // `nested` and `slab` matter only for the fourth order.
  SetMoments(Order order, Index p, Index nested = 0, Slab slab = {})
      : order_(order), p_(p), nested_(nested), slab_(slab), product_(p) {
    Index size = 1 + p;
    if (order != Order::first) size += triangle(p);
    if (order == Order::fourth) size += (p + 1) + (nested + 1) + slab.entries();
    shifted_.setZero(size);
  }

  // `u` is p × n, `logits` are η + c, and `origin` is added to S. Returns the probability of
  // `cases` cases, and the moments conditional on that, which are valid until the next call.
  Moments run(const MatrixRef& u, const VectorRef& logits, Index cases, const VectorXd& origin,
              const Options& options) {
    constexpr double kNegligible = 1e-40;
    const Index n = u.cols();
    // Column j holds the moments on the event of j cases so far. Only [low, high] still matter.
    MatrixXd states = MatrixXd::Zero(shifted_.size(), cases + 1);
    const auto state = [&](Index j) { return parts(states.col(j).data()); };
    shifted_.setZero();
    *parts(shifted_.data()).probability = 1;
    shift(parts(shifted_.data()), origin.data(), state(0));
    VectorXd opposite(p_);
    Index low = 0;
    Index high = 0;
    for (Index i = 0; i < n; ++i) {
      const double p_case = expit(logits[i]);
      const double p_control = expit(-logits[i]);
      high = std::min(high + 1, cases);
      if (logits[i] > 0) {
        opposite = -u.col(i);
        for (Index j = high; j >= low; --j) {
          shift(state(j), opposite.data(), parts(shifted_.data()));
          states.col(j) = p_control * shifted_;
          if (j > low) states.col(j) += p_case * states.col(j - 1);
        }
      } else {
        for (Index j = high; j > low; --j) {
          shift(state(j - 1), u.col(i).data(), parts(shifted_.data()));
          states.col(j) = (p_control * states.col(j)) + (p_case * shifted_);
        }
        states.col(low) *= p_control;
      }
      while (low < high && (*state(low).probability < kNegligible || low + (n - 1 - i) < cases))
        ++low;
      while (high > low && *state(high).probability < kNegligible) states.col(high--).setZero();
      if (i % 64 == 63) poll(options);
    }
    shifted_ = states.col(cases) / *state(cases).probability;
    const Moments result = parts(shifted_.data());
    *result.probability = *state(cases).probability;
    return result;
  }

 private:
  // Names the parts of an array of moments. Those above `order_` are null.
  [[nodiscard]] Moments parts(double* array) const {
    const auto next = [&](Index size) { return std::exchange(array, array + size); };
    Moments m{};
    m.probability = next(1);
    m.mean = next(p_);
    if (order_ == Order::first) return m;
    m.second = next(triangle(p_));
    if (order_ == Order::second) return m;
    m.full = {p_, next(p_), next(1)};
    m.nested = {nested_, next(nested_), next(1)};
    m.third = array;
    return m;
  }

  // The moments of S + u, from those of S. Each order reuses the new moments of the order below.
  void shift(const Moments& from, const double* u, const Moments& to) {
    const double probability = *to.probability = *from.probability;
    for (Index b = 0; b < p_; ++b) to.mean[b] = from.mean[b] + (probability * u[b]);
    if (order_ == Order::first) return;
    // (S + u)_b (S + u)_c = S_b S_c + u_b S_c + u_c (S + u)_b
    for (Index b = 0; b < p_; ++b) {
      const double* before = from.second_row(b);
      double* after = to.second_row(b);
      const double u_b = u[b];
      const double shifted_b = to.mean[b];
      for (Index c = 0; c <= b; ++c)
        after[c] = before[c] + (u_b * from.mean[c]) + (u[c] * shifted_b);
    }
    if (order_ == Order::second) return;
    shift_norms(from, from.full, u, to.full);
    shift_norms(from, from.nested, u, to.nested);
    shift_third(from, u, to);
  }

  // With T = S + u:  T_a T_b T_c = S_a S_b S_c + u_a T_b T_c + u_b S_a S_c + u_c S_a T_b.
  void shift_third(const Moments& from, const double* u, const Moments& to) const {
    const double* before = from.third;
    double* after = to.third;
    for (Index a = slab_.begin; a < slab_.end; ++a) {
      const double* s_a_s = from.second_row(a);
      for (Index b = 0; b <= a; ++b) {
        const double* t_b_t = to.second_row(b);
        const double s_a_t_b = s_a_s[b] + (u[b] * from.mean[a]);
        for (Index c = 0; c <= b; ++c) {
          after[c] = before[c] + (u[a] * t_b_t[c]) + (u[b] * s_a_s[c]) + (u[c] * s_a_t_b);
        }
        before += b + 1;
        after += b + 1;
      }
    }
  }

  // |S + u|²(S + u) and |S + u|⁴, by expanding |S + u|² = |S|² + 2 S·u + |u|².
  void shift_norms(const Moments& from, const Moments::Norms& before, const double* u,
                   const Moments::Norms& after) {
    double s_s = 0;
    double s_u = 0;
    double u_u = 0;
    for (Index b = 0; b < before.size; ++b) {  // product_ = E[SSᵀ] u
      const double* row = from.second_row(b);
      double dot = row[b] * u[b];
      for (Index c = 0; c < b; ++c) {
        dot += row[c] * u[c];
        product_[c] += row[c] * u[b];
      }
      product_[b] = dot;
      s_s += row[b];
      s_u += from.mean[b] * u[b];
      u_u += u[b] * u[b];
    }
    const double shifted_norm = s_s + (2 * s_u) + (*from.probability * u_u);
    double mixed = 0;  // |S|² S·u + (S·u)²
    for (Index b = 0; b < before.size; ++b) {
      after.skew[b] =
          before.skew[b] + (2 * product_[b]) + (u_u * from.mean[b]) + (shifted_norm * u[b]);
      mixed += (before.skew[b] + product_[b]) * u[b];
    }
    *after.fourth = *before.fourth + (4 * mixed) + (u_u * (shifted_norm + s_s + (2 * s_u)));
  }

  Order order_;
  Index p_;
  Index nested_;
  Slab slab_;
  VectorXd shifted_;
  VectorXd product_;
};

}  // namespace bartlett::detail
