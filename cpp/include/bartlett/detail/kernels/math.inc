// Vectorised exp, log and the normal Mills ratio, each accurate to a few units in the last place.
// Every function maps a vector to a vector, element by element.
//
// exp and log reduce the argument by a power of 2, and sum a series for what remains:
//
//     eˣ = 2ᵏ eʳ,  |r| ≤ ½ log 2;        log(2ᵏm) = k log 2 + 2 atanh((m − 1)/(m + 1)).

// log 2 is split in two. The high part has few enough bits that its product with k is exact.
inline constexpr double kLog2High = 0x1.62e42feep-1;
inline constexpr double kLog2Low = 0x1.a39ef35793c76p-33;

// Evaluates a polynomial whose coefficients run from the highest power down. Horner's rule is
// applied to the odd and even powers separately, so that the processor can overlap the two.
template <int Count>
BARTLETT_INLINE Vec polynomial(Vec x, const double (&c)[Count]) {
  static_assert(Count % 2 == 0);
  const Vec square = x * x;
  Vec odd = splat(c[0]);
  Vec even = splat(c[1]);
  BARTLETT_UNROLL
  for (int i = 2; i < Count; i += 2) {
    odd = fma(odd, square, splat(c[i]));
    even = fma(even, square, splat(c[i + 1]));
  }
  return fma(odd, x, even);
}

// eˣ = 2 · half_scale · (1 + expm1_r), where half_scale = 2ᵏ⁻¹ and expm1_r = eʳ − 1. For x < −707
// the result is zero, because arithmetic on subnormal numbers is slow.
struct Exponential {
  Vec half_scale;
  Vec expm1_r;
};

BARTLETT_INLINE Exponential split_exp(Vec x) {
  static constexpr double kTaylor[] = {1. / 6227020800, 1. / 479001600, 1. / 39916800, 1. / 3628800,
                                       1. / 362880,     1. / 40320,     1. / 5040,     1. / 720,
                                       1. / 120,        1. / 24,        1. / 6,        1. / 2};
  const auto underflows = x < -707.0;
  x = underflows ? Vec{} : x;
  x = x > 710.0 ? splat(710.0) : x;
  const Vec shifted = fma(x, splat(1.4426950408889634), splat(0x1.8p52));  // rounds x / log 2
  const Vec k = shifted - 0x1.8p52;
  const Vec r = fma(k, splat(-kLog2Low), fma(k, splat(-kLog2High), x));
  return {underflows ? Vec{} : from_bits((bits(shifted) + 1022U) << 52U),
          fma(r * r, polynomial(r, kTaylor), r)};
}

BARTLETT_INLINE Vec exp(Vec x) {
  const Exponential e = split_exp(x);
  return e.half_scale * fma(splat(2), e.expm1_r, splat(2));
}

// 1 − eˣ, for x ≤ 0.
BARTLETT_INLINE Vec one_minus_exp(Vec x) {
  const Exponential e = split_exp(x);
  const Vec scale = e.half_scale + e.half_scale;
  return fma(-scale, e.expm1_r, 1.0 - scale);
}

// log(x + low), where `low` is a correction smaller than the rounding error of x. The result is −∞
// if x is subnormal, zero or negative.
BARTLETT_INLINE Vec log(Vec x, Vec low = Vec{}) {
  static constexpr double kSeries[] = {2. / 21, 2. / 19, 2. / 17, 2. / 15, 2. / 13,
                                       2. / 11, 2. / 9,  2. / 7,  2. / 5,  2. / 3};
  const Bits biased = (bits(x) + 0x00095f619980c433ULL) >> 52U;  // puts m in [√½, √2)
  const Vec m = from_bits(bits(x) - ((biased - 1023U) << 52U));
  const Vec k = from_bits(biased | 0x4330000000000000ULL) - (0x1p52 + 1023);
  const Vec s = fma(low, from_bits((2046U - biased) << 52U), m - 1.0) / (m + 1.0);
  const Vec square = s * s;
  const Vec tail = fma(s * square, polynomial(square, kSeries), k * kLog2Low);
  Vec result = fma(k, splat(kLog2High), fma(splat(2), s, tail));
  result = x < 0x1p1023 ? result : x * 2.0;
  return x < 0x1p-1022 ? splat(-kInfinity) : result;
}

BARTLETT_INLINE Vec log1p(Vec x) {
  const Vec rounded = 1.0 + x;
  return log(rounded, x - (rounded - 1.0));
}

// (1 − Φ(z)) / φ(z) for z ≥ 0. The coefficients are mpmath's 24-term Chebyshev fit to
// (z + 4) · ratio in t = (z − 4)/(z + 4) on [−1, 1]; its error is 1.3e-16.
BARTLETT_INLINE Vec mills_ratio(Vec z) {
  static constexpr double kFit[] = {
      -3.744020186309987e-10,  -4.225794749133924e-09,  -1.0471399141324068e-09,
      4.023625296905201e-08,   4.366327169416851e-08,   -1.9738931713497465e-07,
      -3.9896597010923747e-07, 6.634658051244073e-07,   2.567381170594176e-06,
      -1.5664275229520689e-06, -1.4842471487746988e-05, 1.7911870822522725e-06,
      8.809542096224811e-05,   -4.781815834111735e-06,  -0.000579269227909388,
      0.00033424436090694754,  0.004087855669592027,    -0.008722295247696894,
      -0.01890045086073445,    0.15139176231101523,     -0.46754096299837045,
      0.9704095548676185,      -1.523770910819983,      1.8932190633084853};
  const Vec inverse = 1.0 / (z + 4.0);
  return polynomial((z - 4.0) * inverse, kFit) * inverse;
}

// log(y/μ), without cancellation where y is near μ.
BARTLETT_INLINE Vec log_ratio(Vec y, Vec mu, Vec log_mu) {
  const Vec relative = (y - mu) / mu;
  const auto near = abs(relative) < 0.5;
  const Vec rounded = 1.0 + relative;
  return log(near ? rounded : y, near ? relative - (rounded - 1.0) : Vec{}) -
         (near ? Vec{} : log_mu);
}
