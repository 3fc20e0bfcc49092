// Products of a block X (rows × cols) with vectors and small matrices: X b, Xᵀv, X U for an upper
// triangular U, and X Yᵀ for another block Y. `Kernels` in interface.hpp specifies each of them.
//
// Matrix products are computed in tiles whose sums fit in registers.

inline constexpr int kTileVectors = kRegisters == 32 ? 4 : 2;  // vectors of rows in a tile
inline constexpr int kTileColumns = kRegisters == 32 ? 6 : 5;  // output columns in a tile

// A view of the matrix m(k, j) = data[k · row_stride + j · column_stride].
struct Strided {
  const double* data;
  Index row_stride;
  Index column_stride;
};

// Computes a tile of out = in · m with Vectors · kWidth rows and Size columns, summing over the
// first `inner` rows of m. If Upper is set, the sum also covers the Size × Size triangle of m below
// those rows. All reads come before any write, so `out` may overlap `in`.
template <int Vectors, int Size, bool Upper>
BARTLETT_INLINE void product_tile(const double* in, Index inner, Strided m, double* out) {
  Vec total[Size][Vectors];
  BARTLETT_UNROLL
  for (int k = 0; k < Size * Vectors; ++k) total[k / Vectors][k % Vectors] = Vec{};
  Vec x[Vectors];
  for (Index k = 0; k < inner; ++k) {
    BARTLETT_UNROLL
    for (int r = 0; r < Vectors; ++r) x[r] = load_to_register(in + (k * kStride) + (r * kWidth));
    BARTLETT_UNROLL
    for (int j = 0; j < Size; ++j) {
      const Vec factor = splat(m.data[(k * m.row_stride) + (j * m.column_stride)]);
      BARTLETT_UNROLL
      for (int r = 0; r < Vectors; ++r) total[j][r] = fma(x[r], factor, total[j][r]);
    }
  }
  BARTLETT_UNROLL
  for (int k = 0; k < (Upper ? Size : 0); ++k) {
    BARTLETT_UNROLL
    for (int r = 0; r < Vectors; ++r)
      x[r] = load_to_register(in + ((inner + k) * kStride) + (r * kWidth));
    BARTLETT_UNROLL
    for (int j = k; j < Size; ++j) {
      const Vec factor = splat(m.data[((inner + k) * m.row_stride) + (j * m.column_stride)]);
      BARTLETT_UNROLL
      for (int r = 0; r < Vectors; ++r) total[j][r] = fma(x[r], factor, total[j][r]);
    }
  }
  BARTLETT_UNROLL
  for (int k = 0; k < Size * Vectors; ++k) {
    store(out + (k / Vectors * kStride) + (k % Vectors * kWidth), total[k / Vectors][k % Vectors]);
  }
}

// Computes all the columns for one tile's rows. It works from the last column to the first, so that
// a triangular product can overwrite its input.
template <int Vectors, int Size, bool Upper>
BARTLETT_INLINE void product_rows(const double* in, Index inner, Strided m, Index cols,
                                  double* out) {
  for (; cols >= Size; cols -= Size) {
    const Index j = cols - Size;
    product_tile<Vectors, Size, Upper>(
        in, Upper ? j : inner, {m.data + (j * m.column_stride), m.row_stride, m.column_stride},
        out + (j * kStride));
  }
  if constexpr (Size > 1) product_rows<Vectors, Size / 2, Upper>(in, inner, m, cols, out);
}

// out = in · m, where `in` is rows × inner and m is inner × cols.
template <bool Upper>
void product(const double* in, Index inner, Index rows, Strided m, Index cols, double* out) {
  Index i = 0;
  for (; i + (kTileVectors * kWidth) <= padded(rows); i += kTileVectors * kWidth) {
    product_rows<kTileVectors, kTileColumns, Upper>(in + i, inner, m, cols, out + i);
  }
  for (; i < padded(rows); i += kWidth)
    product_rows<1, kTileColumns, Upper>(in + i, inner, m, cols, out + i);
}

inline void transform(double* block, Index cols, Index rows, const double* upper) {
  product<true>(block, cols, rows, {upper, 1, cols}, cols, block);
}

// Computes column j of X U for Vectors · kWidth rows, by compensated summation. The sum `high`
// starts at `shift`, which exceeds any partial sum of the terms. Successive values of `high` then
// differ by an exactly representable amount, so the rounding error of each addition can be
// recovered and added to `low`. Terms that cannot exceed 30 are added to `low` directly.
template <int Vectors>
BARTLETT_INLINE void compensated_tile(double* block, Index j, const double* factors,
                                      const double* norms, double shift) {
  Vec high[Vectors];
  Vec low[Vectors];
  BARTLETT_UNROLL
  for (int r = 0; r < Vectors; ++r) {
    high[r] = splat(shift);
    low[r] = Vec{};
  }
  for (Index k = 0; k <= j; ++k) {
    const Vec factor = splat(factors[k]);
    const bool large = std::abs(factors[k]) * norms[k] > 30;
    BARTLETT_UNROLL
    for (int r = 0; r < Vectors; ++r) {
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
  for (int r = 0; r < Vectors; ++r)
    store(block + (j * kStride) + (r * kWidth), (high[r] - shift) + low[r]);
}

inline void compensated_transform(double* block, Index cols, Index rows, const double* upper,
                                  const double* norms) {
  constexpr Index kTileRows = kWidth * kTileVectors * 2;
  for (Index j = cols - 1; j >= 0; --j) {
    const double* factors = upper + (j * cols);
    double shift = 0;
    for (Index k = 0; k <= j; ++k) shift += 4 * std::abs(factors[k]) * norms[k];
    Index i = 0;
    for (; i + kTileRows <= padded(rows); i += kTileRows)
      compensated_tile<2 * kTileVectors>(block + i, j, factors, norms, shift);
    for (; i < padded(rows); i += kWidth) compensated_tile<1>(block + i, j, factors, norms, shift);
  }
}

inline void inner_products(const double* left, Index left_rows, const double* right,
                           Index right_rows, Index inner, double* out) {
  product<false>(left, inner, left_rows, {right, kStride, 1}, right_rows, out);
}

// out += X · coefficients, taking Size columns at a time and the remainder in smaller groups.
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

// out += Xᵀ · lane, with the columns grouped in the same way.
template <int Size = 8>
void project_columns(const double* block, Index cols, Index rows, const double* lane, double* out) {
  for (; cols >= Size; cols -= Size, block += Size * kStride, out += Size) {
    Vec total[Size];
    BARTLETT_UNROLL
    for (int j = 0; j < Size; ++j) total[j] = Vec{};
    for (Index i = 0; i < rows; i += kWidth) {
      const Vec factor = load_to_register(lane + i);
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
