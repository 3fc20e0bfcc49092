// Copies up to kBlockRows rows of the caller's columns into a block, and pads it with zeros.
// Row-major input is transposed in registers.

// The number of leading columns that are adjacent in memory, as in a row-major matrix.
inline Index adjacent_columns(const DenseColumn* columns, Index cols) {
  Index count = 1;
  while (count < cols && columns[count].data == columns[count - 1].data + 1 &&
         columns[count].stride == columns[0].stride) {
    ++count;
  }
  return count;
}

// Copies adjacent columns in square tiles, and returns the number of rows copied. It needs cols ≥
// kWidth, because the last tile is moved back to end at the last column.
inline Index pack_adjacent(const double* from, Index stride, Index cols, Index rows,
                           double* block) {
  Index i = 0;
  for (; i + kWidth <= rows; i += kWidth) {
    for (Index next = 0; next < cols; next += kWidth) {
      const Index j = next + kWidth <= cols ? next : cols - kWidth;
      Vec tile[kWidth];
      BARTLETT_UNROLL
      for (int r = 0; r < kWidth; ++r) tile[r] = load(from + ((i + r) * stride) + j);
      transpose(tile);
      BARTLETT_UNROLL
      for (int c = 0; c < kWidth; ++c) store(block + ((j + c) * kStride) + i, tile[c]);
    }
  }
  return i;
}

inline void pack(const DenseColumn* columns, Index cols, Index begin, Index rows, double* block) {
  for (Index j = 0; j < cols;) {
    if (columns[j].data == nullptr) {
      for (Index i = 0; i < padded(rows); i += kWidth) store(block + (j * kStride) + i, Vec{});
      ++j;
      continue;
    }
    const Index stride = columns[j].stride;
    const Index run = adjacent_columns(columns + j, cols - j);
    Index done = 0;
    if (run >= kWidth) {
      done = pack_adjacent(columns[j].data + (begin * stride), stride, run, rows,
                           block + (j * kStride));
    }
    for (const Index end = j + run; j < end; ++j) {
      const double* from = columns[j].data + (begin * stride);
      double* to = block + (j * kStride);
      Index i = done;
      if (stride == 1) {
        for (; i + kWidth <= rows; i += kWidth) store(to + i, load(from + i));
      }
      for (; i < rows; ++i) to[i] = from[i * stride];
      for (; i < padded(rows); ++i) to[i] = 0;
    }
  }
}
