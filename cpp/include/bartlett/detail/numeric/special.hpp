// Special functions and tail probabilities that the standard library lacks, or does not provide in
// a thread-safe form. All arguments and results are scalars.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>

namespace bartlett::detail {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kPi = 3.141592653589793;
inline constexpr double kLogRootTwoPi = 0.9189385332046728;

// The derivative of the given order (0 to 3) of the remainder in Stirling's formula,
//
//     S(x) = log Γ(x) − (x − ½) log x + x − log √(2π) ≈ 1/(12x) − 1/(360x³) + …
//
// The series is used from x = 16, and smaller x are first raised by recurrence. The gamma family
// needs S itself, and subtracting from log Γ would lose its precision at large x.
inline double stirling(double x, int order) {
  const auto leading = [order](double z) {  // the same derivative of (z − ½) log z − z
    if (order == 0) return ((z - 0.5) * std::log(z)) - z;
    if (order == 1) return std::log(z) - (0.5 / z);
    return order == 2 ? (z + 0.5) / (z * z) : -(z + 1) / (z * z * z);
  };
  double sum = 0;
  if (x < 16) {  // Γ(x) = Γ(x + 1) / x
    sum = -leading(x);
    while (x < 16) {
      sum -= std::array{std::log(x), 1 / x, -1 / (x * x), 2 / (x * x * x)}[order];
      x += 1;
    }
    sum += leading(x);
  }
  double inverse_power = std::pow(x, -1 - order);
  int power = 1;
  for (double term : {1. / 12, -1. / 360, 1. / 1260, -1. / 1680, 1. / 1188, -691. / 360360}) {
    for (int k = 0; k < order; ++k) term *= -(power + k);
    sum += term * inverse_power;
    inverse_power /= x * x;
    power += 2;
  }
  return sum;
}

inline double log_gamma(double x) {
  return ((x - 0.5) * std::log(x)) - x + kLogRootTwoPi + stirling(x, 0);
}

// log y! − y log y + y, which is minus the Poisson log-density at μ = y.
inline double log_factorial_excess(double y) {
  return y == 0 ? 0 : (0.5 * std::log(y)) + kLogRootTwoPi + stirling(y, 0);
}

inline double log_choose(double n, double k) {
  return k == 0 || k == n ? 0 : log_gamma(n + 1) - log_gamma(k + 1) - log_gamma(n - k + 1);
}

// log(eᵃ + eᵇ), without overflow.
inline double log_add(double a, double b) {
  const double high = std::max(a, b);
  return high == -kInfinity ? high : high + std::log1p(std::exp(-std::abs(a - b)));
}

// P(Z > z) for a standard normal Z.
inline double normal_tail(double z) { return std::erfc(z / std::sqrt(2.0)) / 2; }

// log P(Z > z). From z = 35, where erfc is close to underflow, it uses the asymptotic series of the
// Mills ratio.
inline double log_normal_tail(double z) {
  if (std::isnan(z) || z < 35) return std::log(normal_tail(z));
  const double r = 1 / (z * z);
  return (-z * z / 2) - std::log(z) - kLogRootTwoPi +
         std::log1p(-r * (1 - (3 * r * (1 - (5 * r)))));
}

// P(χ² > x). For integer degrees of freedom this is the finite sum of exp(−x/2) (x/2)ᵏ / Γ(k + 1)
// over k = df/2 − 1, df/2 − 2, … ≥ 0, plus erfc(√(x/2)) if df is odd.
inline double chi_square_tail(double x, std::int64_t df) {
  if (std::isnan(x) || df < 1) return kNaN;
  if (x <= 0 || x == kInfinity) return x <= 0 ? 1 : 0;
  double tail = df % 2 == 1 ? std::erfc(std::sqrt(x / 2)) : 0;
  for (std::int64_t twice = df % 2; twice < df; twice += 2) {
    const double power = static_cast<double>(twice) / 2;
    tail += std::exp((power * std::log(x / 2)) - (x / 2) - log_gamma(power + 1));
  }
  return std::min(tail, 1.0);
}

// The log of the regularised incomplete beta function,
//
//     Iₓ(a, b) = xᵃyᵇ / (a B(a, b)) / (1 + d₁/(1 + d₂/(1 + …))).
//
// The caller supplies y = 1 − x, to keep its precision when x is near 1. The continued fraction is
// equation 8.17.22 of the NIST Digital Library of Mathematical Functions, and is evaluated by
// Lentz's method.
inline double log_incomplete_beta(double a, double b, double x, double y) {
  // The fraction converges quickly only for small x, so otherwise use Iₓ(a, b) = 1 − I₁₋ₓ(b, a).
  const bool swapped = x > (a + 1) / (a + b + 2);
  if (swapped) {
    std::swap(a, b);
    std::swap(x, y);
  }
  // These are the ratios of successive convergents' numerators and, inverted, their denominators.
  double numerator_ratio = 1;
  double denominator_ratio = 0;
  double fraction = 1;
  for (int step = 1; step < 100'000; ++step) {
    const double m = std::floor(step / 2.0);
    const double term =
        x * (step % 2 == 1 ? -(a + m) * (a + b + m) : m * (b - m)) / ((a + step - 1) * (a + step));
    denominator_ratio = 1 / (1 + (term * denominator_ratio));
    numerator_ratio = 1 + (term / numerator_ratio);
    fraction *= numerator_ratio * denominator_ratio;
    if (step % 2 == 1 && step > 1 && std::abs((numerator_ratio * denominator_ratio) - 1) < 1e-15)
      break;
  }
  // log(xᵃyᵇ / B(a, b)) is built from Stirling's remainders, to avoid cancellation at large a, b.
  const double n = a + b;
  const double gap = (x * b) - (y * a);
  const auto log_ratio = [n](double share, double size, double excess) {
    return std::abs(excess) < size / 2 ? std::log1p(excess / size) : std::log(share * n / size);
  };
  const double log_prefactor = (a * log_ratio(x, a, gap)) + (b * log_ratio(y, b, -gap)) +
                               (std::log(a * b / n) / 2) - kLogRootTwoPi + stirling(n, 0) -
                               stirling(a, 0) - stirling(b, 0);
  const double value = log_prefactor - std::log(a * fraction);
  return swapped ? std::log1p(-std::exp(value)) : value;
}

// log P(F > x), where F has k and `residual` degrees of freedom.
inline double log_f_tail(double x, double k, double residual) {
  if (std::isnan(x)) return kNaN;
  if (x <= 0 || x == kInfinity) return x <= 0 ? 0 : -kInfinity;
  return log_incomplete_beta(residual / 2, k / 2, residual / (residual + (k * x)),
                             k * x / (residual + (k * x)));
}

inline double f_tail(double x, double k, double residual) {
  return std::exp(log_f_tail(x, k, residual));
}

inline double expit(double eta) { return 1 / (1 + std::exp(-eta)); }

// Solves P(|Z| > z) = tail by Newton's method on the log scale. The log-probability is concave and
// the start is above the root, so the iterates decrease to it.
inline double two_sided_normal_quantile(double tail) {
  double z = std::sqrt(-2 * std::log(tail));
  for (int i = 0; i < 100; ++i) {
    const double at = std::erfc(z / std::sqrt(2.0));
    const double step = std::log(at / tail) * at / (2 * std::exp((-z * z / 2) - kLogRootTwoPi));
    z += step;
    if (std::abs(step) <= 1e-15 * z) break;
  }
  return z;
}

// Whether x is a finite, non-negative integer.
inline bool is_count(double x) { return x >= 0 && x < kInfinity && x == std::floor(x); }

}  // namespace bartlett::detail
