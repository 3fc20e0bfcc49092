// The weighted Gram matrix of a block X (rows × cols), with W = diag(weight):
//
//     out += XᵀWX,    stored as a packed lower triangle of cols (cols + 1)/2 values.
//
// With the working weights this is the information matrix. With weights that include a column of X,
// it is one slice of the three-way array of third moments.
//
// The triangle is computed in strips of kStrip rows, and each strip in tiles whose sums fit in
// registers. The tile on the diagonal comes first, and saves its columns of WX in `strip`, where
// they stay in the first-level cache for the tiles to its left.

inline constexpr int kStrip = kRegisters == 32 ? 6 : 4;
inline constexpr int kTile = kRegisters == 32 ? 4 : 3;
static_assert(kStrip <= kStripColumns);

// Loads a vector and forces it into a register. The compiler would otherwise reload it at each use.
BARTLETT_INLINE Vec load_to_register(const double* from) {
  Vec v = load(from);
#if BARTLETT_WIDTH > 2
  __asm__("" : "+v"(v));  // NOLINT(portability-no-assembler): emits no instruction
#endif
  return v;
}

// Adds the products among the Size columns that start at `first`.
template <int Size>
BARTLETT_INLINE void diagonal_tile(const double* block, Index first, Index rows,
                                   const double* weight, double* out, double* strip) {
  constexpr int kCount = Size * (Size + 1) / 2;
  const double* columns = block + (first * kStride);
  Vec total[kCount];
  BARTLETT_UNROLL
  for (int k = 0; k < kCount; ++k) total[k] = Vec{};
  for (Index i = 0; i < rows; i += kWidth) {
    const Vec w = load_to_register(weight + i);
    Vec x[Size];
    BARTLETT_UNROLL
    for (int b = 0; b < Size; ++b) {
      x[b] = load_to_register(columns + (b * kStride) + i);
      const Vec weighted = w * x[b];
      if (Size == kStrip) store(strip + (b * kStride) + i, weighted);
      BARTLETT_UNROLL
      for (int c = 0; c <= b; ++c)
        total[triangle(b) + c] = fma(weighted, x[c], total[triangle(b) + c]);
    }
  }
  double sums[padded(kCount)];
  sum_each<kCount>(total, sums);
  BARTLETT_UNROLL
  for (int b = 0; b < Size; ++b) {
    double* row = out + triangle(first + b) + first;
    BARTLETT_UNROLL
    for (int c = 0; c <= b; ++c) row[c] += sums[triangle(b) + c];
  }
}

// Calls `diagonal_tile` on the first `size` columns, where size ≤ Size is known only at run time.
template <int Size>
void leading_tile(Index size, const double* block, Index rows, const double* weight, double* out,
                  double* strip) {
  if (size == Size) {
    diagonal_tile<Size>(block, 0, rows, weight, out, strip);
  } else if constexpr (Size > 1) {
    leading_tile<Size - 1>(size, block, rows, weight, out, strip);
  }
}

template <int Size>
BARTLETT_INLINE void add_to(double* __restrict row, const double* __restrict sums) {
  BARTLETT_UNROLL
  for (int c = 0; c < Size; ++c) row[c] += sums[c];
}

// Adds the products of the strip that starts at column `first` with the Size columns that start at
// `left`. If Fetch is set, it also prefetches the next block.
template <int Size, bool Fetch>
BARTLETT_INLINE void off_diagonal_tile(const double* block, Index first, Index left, Index rows,
                                       const double* strip, double* out, Prefetch& ahead) {
  const double* columns = block + (left * kStride);
  Vec total[kStrip * Size];
  BARTLETT_UNROLL
  for (int k = 0; k < kStrip * Size; ++k) total[k] = Vec{};
  Prefetch fetch = ahead;  // a local copy stays in registers
  for (const double* end = strip + rows; strip < end; strip += kWidth, columns += kWidth) {
    if constexpr (Fetch) fetch.step<1>();
    Vec x[Size];
    BARTLETT_UNROLL
    for (int c = 0; c < Size; ++c) x[c] = load_to_register(columns + (c * kStride));
    BARTLETT_UNROLL
    for (int b = 0; b < kStrip; ++b) {
      const Vec weighted = load_to_register(strip + (b * kStride));
      BARTLETT_UNROLL
      for (int c = 0; c < Size; ++c)
        total[(b * Size) + c] = fma(weighted, x[c], total[(b * Size) + c]);
    }
  }
  if constexpr (Fetch) ahead = fetch;
  double sums[padded(Index{kStrip} * Size)];
  sum_each<kStrip * Size>(total, sums);
  double* row = out + triangle(first) + left;
  BARTLETT_UNROLL
  for (int b = 0; b < kStrip; ++b) {
    add_to<Size>(row, sums + (b * Size));
    row += first + b + 1;
  }
}

// Covers the columns [left, first) with tiles of Size columns, and the remainder with narrower
// ones.
template <int Size>
BARTLETT_INLINE void off_diagonal_tiles(const double* block, Index first, Index left, Index rows,
                                        const double* strip, double* out, Prefetch& ahead) {
  // A tile of one column has too few independent sums to keep the processor busy. If one column
  // would be left over, the last full tile is split between narrower tiles as well.
  const Index end = Size == kTile && (first - left) % kTile == 1 ? first - kTile : first;
  for (; left + Size <= end; left += Size) {
    if (Size == kTile && ahead.pending()) {
      off_diagonal_tile<Size, Size == kTile>(block, first, left, rows, strip, out, ahead);
    } else {
      off_diagonal_tile<Size, false>(block, first, left, rows, strip, out, ahead);
    }
  }
  if constexpr (Size > 1) off_diagonal_tiles<Size - 1>(block, first, left, rows, strip, out, ahead);
}

inline void gram(const double* block, Index cols, Index rows, const double* weight, double* out,
                 double* strip, Prefetch& ahead) {
  // The incomplete strip is placed first, so that it needs no off-diagonal tiles.
  leading_tile<kStrip - 1>(cols % kStrip, block, rows, weight, out, strip);
  for (Index first = cols % kStrip; first < cols; first += kStrip) {
    diagonal_tile<kStrip>(block, first, rows, weight, out, strip);
    off_diagonal_tiles<kTile>(block, first, 0, rows, strip, out, ahead);
  }
}
