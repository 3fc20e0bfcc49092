// Products of a block with vectors and small matrices. interface.hpp defines each of them.

inline constexpr int kDepth = kRegisters == 32 ? 4 : 2;  // vectors of rows in a tile
inline constexpr int kPanel = kRegisters == 32 ? 6 : 5;  // output columns in a tile

// The matrix m(k, j) = data[k · down + j · across].
struct Strided {
  const double* data;
  Index down;
  Index across;
};

// Size columns of out = in · m, summed over k < inner. With Upper, the sum goes on through the
// Size × Size triangle of m that follows; all is read before any is written, so out may be in.
template <int Depth, int Size, bool Upper>
BARTLETT_INLINE void product_tile(const double* in, Index inner, Strided m, double* out) {
  Vec total[Size][Depth];
  BARTLETT_UNROLL
  for (int k = 0; k < Size * Depth; ++k) total[k / Depth][k % Depth] = Vec{};
  Vec x[Depth];
  for (Index k = 0; k < inner; ++k) {
    BARTLETT_UNROLL
    for (int r = 0; r < Depth; ++r) x[r] = hold(in + (k * kStride) + (r * kWidth));
    BARTLETT_UNROLL
    for (int j = 0; j < Size; ++j) {
      const Vec factor = splat(m.data[(k * m.down) + (j * m.across)]);
      BARTLETT_UNROLL
      for (int r = 0; r < Depth; ++r) total[j][r] = fma(x[r], factor, total[j][r]);
    }
  }
  BARTLETT_UNROLL
  for (int k = 0; k < (Upper ? Size : 0); ++k) {
    BARTLETT_UNROLL
    for (int r = 0; r < Depth; ++r) x[r] = hold(in + ((inner + k) * kStride) + (r * kWidth));
    BARTLETT_UNROLL
    for (int j = k; j < Size; ++j) {
      const Vec factor = splat(m.data[((inner + k) * m.down) + (j * m.across)]);
      BARTLETT_UNROLL
      for (int r = 0; r < Depth; ++r) total[j][r] = fma(x[r], factor, total[j][r]);
    }
  }
  BARTLETT_UNROLL
  for (int k = 0; k < Size * Depth; ++k) {
    store(out + (k / Depth * kStride) + (k % Depth * kWidth), total[k / Depth][k % Depth]);
  }
}

// Works from the last column to the first, which is what lets a triangular product be in place.
template <int Depth, int Size, bool Upper>
BARTLETT_INLINE void product_rows(const double* in, Index inner, Strided m, Index cols,
                                  double* out) {
  for (; cols >= Size; cols -= Size) {
    const Index j = cols - Size;
    product_tile<Depth, Size, Upper>(
        in, Upper ? j : inner, {m.data + (j * m.across), m.down, m.across}, out + (j * kStride));
  }
  if constexpr (Size > 1) product_rows<Depth, Size / 2, Upper>(in, inner, m, cols, out);
}

template <bool Upper>
void product(const double* in, Index inner, Index rows, Strided m, Index cols, double* out) {
  Index i = 0;
  for (; i + (kDepth * kWidth) <= padded(rows); i += kDepth * kWidth) {
    product_rows<kDepth, kPanel, Upper>(in + i, inner, m, cols, out + i);
  }
  for (; i < padded(rows); i += kWidth)
    product_rows<1, kPanel, Upper>(in + i, inner, m, cols, out + i);
}

inline void transform(double* block, Index cols, Index rows, const double* upper) {
  product<true>(block, cols, rows, {upper, 1, cols}, cols, block);
}

// Large terms are added to a still larger constant. That rounds each sum to a fixed grid, so what
// the rounding loses can be recovered exactly, and is added to the small terms.
template <int Depth>
BARTLETT_INLINE void exact_tile(double* block, Index j, const double* factors, const double* norms,
                                double anchor) {
  Vec high[Depth];
  Vec low[Depth];
  BARTLETT_UNROLL
  for (int r = 0; r < Depth; ++r) {
    high[r] = splat(anchor);
    low[r] = Vec{};
  }
  for (Index k = 0; k <= j; ++k) {
    const Vec factor = splat(factors[k]);
    const bool large = std::abs(factors[k]) * norms[k] > 30;
    BARTLETT_UNROLL
    for (int r = 0; r < Depth; ++r) {
      const Vec x = load(block + (k * kStride) + (r * kWidth));
      if (large) {
        const Vec next = exact_fma(x, factor, high[r]);
        low[r] += exact_fma(x, factor, high[r] - next);
        high[r] = next;
      } else {
        low[r] = fma(x, factor, low[r]);
      }
    }
  }
  BARTLETT_UNROLL
  for (int r = 0; r < Depth; ++r)
    store(block + (j * kStride) + (r * kWidth), (high[r] - anchor) + low[r]);
}

inline void exact_transform(double* block, Index cols, Index rows, const double* upper,
                            const double* norms) {
  constexpr Index kTileRows = kWidth * kDepth * 2;
  for (Index j = cols - 1; j >= 0; --j) {
    const double* factors = upper + (j * cols);
    double anchor = 0;
    for (Index k = 0; k <= j; ++k) anchor += 4 * std::abs(factors[k]) * norms[k];
    Index i = 0;
    for (; i + kTileRows <= padded(rows); i += kTileRows)
      exact_tile<2 * kDepth>(block + i, j, factors, norms, anchor);
    for (; i < padded(rows); i += kWidth) exact_tile<1>(block + i, j, factors, norms, anchor);
  }
}

inline void inner_products(const double* left, Index left_rows, const double* right,
                           Index right_rows, Index inner, double* out) {
  product<false>(left, inner, left_rows, {right, kStride, 1}, right_rows, out);
}

template <int Size = 8>
void combine_columns(const double* block, Index cols, Index rows, const double* coefficients,
                     double* out) {
  for (; cols >= Size; cols -= Size, block += Size * kStride, coefficients += Size) {
    Vec factor[Size];
    BARTLETT_UNROLL
    for (int j = 0; j < Size; ++j) factor[j] = splat(coefficients[j]);
    for (Index i = 0; i < rows; i += kWidth) {
      Vec total = load(out + i);
      BARTLETT_UNROLL
      for (int j = 0; j < Size; ++j) total = fma(load(block + (j * kStride) + i), factor[j], total);
      store(out + i, total);
    }
  }
  if constexpr (Size > 1) combine_columns<Size / 2>(block, cols, rows, coefficients, out);
}

template <int Size = 8>
void project_columns(const double* block, Index cols, Index rows, const double* lane, double* out) {
  for (; cols >= Size; cols -= Size, block += Size * kStride, out += Size) {
    Vec total[Size];
    BARTLETT_UNROLL
    for (int j = 0; j < Size; ++j) total[j] = Vec{};
    for (Index i = 0; i < rows; i += kWidth) {
      const Vec factor = hold(lane + i);
      BARTLETT_UNROLL
      for (int j = 0; j < Size; ++j)
        total[j] = fma(load(block + (j * kStride) + i), factor, total[j]);
    }
    double sums[kPadding];
    sum_each<Size>(total, sums);
    BARTLETT_UNROLL
    for (int j = 0; j < Size; ++j) out[j] += sums[j];
  }
  if constexpr (Size > 1) project_columns<Size / 2>(block, cols, rows, lane, out);
}

inline constexpr auto combine = combine_columns<>;
inline constexpr auto project = project_columns<>;

inline void square_norms(const double* block, Index cols, Index rows, double* out) {
  for (Index i = 0; i < padded(rows); i += kWidth) store(out + i, Vec{});
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; i += kWidth) {
      const Vec x = load(block + (j * kStride) + i);
      store(out + i, fma(x, x, load(out + i)));
    }
  }
}

inline void cube_increment(double* nested, const double* extra, Index cols, Index rows) {
  for (Index j = 0; j < cols; ++j) {
    for (Index i = j * kStride; i < (j * kStride) + rows; i += kWidth) {
      const Vec z = load(nested + i);
      const Vec t = load(extra + i);
      store(nested + i, t * fma(3.0 * z, z + t, t * t));
    }
  }
}
