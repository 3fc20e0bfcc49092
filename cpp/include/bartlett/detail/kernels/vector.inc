// The SIMD vector type `Vec`, which holds kWidth doubles, and the basic operations on it. Those
// that differ between instruction sets are all defined here.

inline constexpr Index kWidth = BARTLETT_WIDTH;
using Vec = double __attribute__((vector_size(8 * BARTLETT_WIDTH)));
using Bits = std::uint64_t __attribute__((vector_size(8 * BARTLETT_WIDTH)));

// A vector with x in every element.
BARTLETT_INLINE Vec splat(double x) { return x - Vec{}; }
BARTLETT_INLINE Vec load(const double* from) {
  Vec v;
  std::memcpy(&v, from, sizeof v);
  return v;
}
BARTLETT_INLINE void store(double* to, Vec v) { std::memcpy(to, &v, sizeof v); }
BARTLETT_INLINE Bits bits(Vec v) { return reinterpret_cast<Bits>(v); }
BARTLETT_INLINE Vec from_bits(Bits b) { return reinterpret_cast<Vec>(b); }
BARTLETT_INLINE Vec abs(Vec v) { return from_bits(bits(v) & 0x7fffffffffffffffULL); }

// Transposes and sums across a vector are built from four shuffles. `evens` gives (a₀, b₀, a₂, b₂,
// …) and `odds` gives (a₁, b₁, a₃, b₃, …). `low_pairs` gives the even-numbered pairs of elements of
// a and then those of b, and `high_pairs` gives the odd-numbered pairs.
#if BARTLETT_WIDTH == 8
inline constexpr const char* kName = "avx512";
inline constexpr int kRegisters = 32;
BARTLETT_INLINE Vec fma(Vec a, Vec b, Vec c) { return _mm512_fmadd_pd(a, b, c); }
BARTLETT_INLINE Vec evens(Vec a, Vec b) { return _mm512_maskz_unpacklo_pd(0xff, a, b); }
BARTLETT_INLINE Vec odds(Vec a, Vec b) { return _mm512_maskz_unpackhi_pd(0xff, a, b); }
BARTLETT_INLINE Vec low_pairs(Vec a, Vec b) { return _mm512_maskz_shuffle_f64x2(0xff, a, b, 0x88); }
BARTLETT_INLINE Vec high_pairs(Vec a, Vec b) {
  return _mm512_maskz_shuffle_f64x2(0xff, a, b, 0xdd);
}
#elif BARTLETT_WIDTH == 4
inline constexpr const char* kName = "avx2";
inline constexpr int kRegisters = 16;
BARTLETT_INLINE Vec fma(Vec a, Vec b, Vec c) { return _mm256_fmadd_pd(a, b, c); }
BARTLETT_INLINE Vec evens(Vec a, Vec b) { return _mm256_unpacklo_pd(a, b); }
BARTLETT_INLINE Vec odds(Vec a, Vec b) { return _mm256_unpackhi_pd(a, b); }
BARTLETT_INLINE Vec low_pairs(Vec a, Vec b) { return _mm256_permute2f128_pd(a, b, 0x20); }
BARTLETT_INLINE Vec high_pairs(Vec a, Vec b) { return _mm256_permute2f128_pd(a, b, 0x31); }
#else
inline constexpr const char* kName = "portable";
inline constexpr int kRegisters = 16;
BARTLETT_INLINE Vec fma(Vec a, Vec b, Vec c) { return (a * b) + c; }
BARTLETT_INLINE Vec evens(Vec a, Vec b) { return Vec{a[0], b[0]}; }
BARTLETT_INLINE Vec odds(Vec a, Vec b) { return Vec{a[1], b[1]}; }
BARTLETT_INLINE Vec low_pairs(Vec a, Vec /*b*/) { return a; }
BARTLETT_INLINE Vec high_pairs(Vec /*a*/, Vec b) { return b; }
#endif

// a · b + c with a single rounding. The portable `fma` above is faster, but may round twice.
BARTLETT_INLINE Vec exact_fma(Vec a, Vec b, Vec c) {
  if constexpr (kWidth > 2) return fma(a, b, c);
  for (int i = 0; i < kWidth; ++i) c[i] = std::fma(a[i], b[i], c[i]);
  return c;
}

// Transposes in place the square matrix whose rows are v[0], …, v[kWidth − 1].
BARTLETT_INLINE void transpose(Vec* v) {
  BARTLETT_UNROLL
  for (unsigned gap = 1; gap < kWidth; gap *= 2) {
    BARTLETT_UNROLL
    for (unsigned i = 0; i < kWidth; ++i) {
      if ((i & gap) != 0) continue;
      const Vec a = v[i];
      const Vec b = v[i + gap];
      v[i] = gap == 1 ? evens(a, b) : low_pairs(a, b);
      v[i + gap] = gap == 1 ? odds(a, b) : high_pairs(a, b);
    }
  }
}

// Sets sums[k] to the sum of the elements of v[k], for k < Count. `sums` must have room for
// padded(Count) values.
template <int Count>
BARTLETT_INLINE void sum_each(const Vec* v, double* sums) {
  BARTLETT_UNROLL
  for (int first = 0; first < Count; first += kWidth) {
    Vec part[kWidth];
    BARTLETT_UNROLL
    for (int i = 0; i < kWidth; ++i) part[i] = first + i < Count ? v[first + i] : Vec{};
    BARTLETT_UNROLL
    for (int gap = 1; gap < kWidth; gap *= 2) {
      BARTLETT_UNROLL
      for (int i = 0; i < kWidth; i += 2 * gap) {
        const Vec a = part[i];
        const Vec b = part[i + gap];
        part[i] = gap == 1 ? evens(a, b) + odds(a, b) : low_pairs(a, b) + high_pairs(a, b);
      }
    }
    store(sums + first, part[0]);
  }
}

BARTLETT_INLINE double sum(Vec v) {
  double sums[kPadding];
  sum_each<1>(&v, sums);
  return sums[0];
}

// Applies a scalar function to each element. It serves functions that are too rarely used to be
// worth vectorising.
BARTLETT_INLINE Vec elementwise(double (*function)(double), Vec v) {
  for (int i = 0; i < kWidth; ++i) v[i] = function(v[i]);
  return v;
}
