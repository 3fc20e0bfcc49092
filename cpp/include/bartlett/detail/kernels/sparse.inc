// Products of s sparse columns S (rows × s) with a dense block X (rows × cols). With the weights on
// the diagonal of W,
//
//     scatter:  table += [diag(SᵀWS), Sᵀscore, SᵀWX],    where the table is s × (2 + cols);
//     gather:   X += S · table,                          where the table is s × cols.
//
// Tiles of X are transposed in registers, so that each entry of S costs one multiply-add for every
// kWidth columns of X.

// Adds the contributions of kWidth rows, starting at row i, to kWidth columns of the table. In the
// first tile, the first column accumulates diag(SᵀWS), so it is multiplied by the entry's square.
template <bool First>
BARTLETT_INLINE void scatter_tile(SparseRows entries, Index i, const Vec* tile, Index stride,
                                  double* table) {
  Bits lanes{};
  lanes[0] = 1;
  const auto squared = lanes != 0;
  BARTLETT_UNROLL
  for (int r = 0; r < kWidth; ++r) {
    for (Index e = entries.starts[i + r], end = entries.starts[i + r + 1]; e < end; ++e) {
      double* sums = table + (entries.index[e] * stride);
      Vec value = splat(entries.value[e]);
      if constexpr (First) value = squared ? value * value : value;
      store(sums, fma(value, tile[r], load(sums)));
    }
  }
}

inline void scatter(SparseRows entries, const double* block, Index cols, const double* weight,
                    const double* score, double* table) {
  const Index stride = padded(kScatterLead + cols);
  for (Index i = 0; i < entries.rows; i += kWidth) {
    const Vec w = load(weight + i);
    for (Index first = -kScatterLead; first < cols; first += kWidth) {
      Vec tile[kWidth];
      BARTLETT_UNROLL
      for (int c = 0; c < kWidth; ++c) {
        const Index j = first + c;
        tile[c] = j >= 0 && j < cols ? w * load(block + (j * kStride) + i) : Vec{};
      }
      if (first < 0) {
        tile[0] = w;
        tile[1] = load(score + i);
      }
      transpose(tile);
      if (first < 0) {
        scatter_tile<true>(entries, i, tile, stride, table);
      } else {
        scatter_tile<false>(entries, i, tile, stride, table + kScatterLead + first);
      }
    }
  }
}

inline void gather(SparseRows entries, const double* table, Index cols, double* block) {
  const Index stride = padded(cols);
  for (Index i = 0; i < entries.rows; i += kWidth) {
    for (Index first = 0; first < cols; first += kWidth) {
      Vec tile[kWidth];
      BARTLETT_UNROLL
      for (int r = 0; r < kWidth; ++r) {
        Vec total{};
        for (Index e = entries.starts[i + r]; e < entries.starts[i + r + 1]; ++e) {
          total = fma(splat(entries.value[e]), load(table + (entries.index[e] * stride) + first),
                      total);
        }
        tile[r] = total;
      }
      transpose(tile);
      BARTLETT_UNROLL
      for (int c = 0; c < kWidth; ++c) {
        if (first + c >= cols) break;
        double* to = block + ((first + c) * kStride) + i;
        store(to, load(to) + tile[c]);
      }
    }
  }
}
