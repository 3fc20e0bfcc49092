// What each instruction set provides. Kernels see blocks: at most kBlockRows rows, stored by column
// at a distance of kStride, 64-byte aligned, and padded with zeros to a multiple of kPadding.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "bartlett/detail/config.hpp"
#include "bartlett/detail/numeric/random.hpp"
#include "bartlett/detail/numeric/special.hpp"
#include "bartlett/options.hpp"

namespace bartlett::detail {

inline constexpr Index kBlockRows = 256;
inline constexpr Index kPadding = 8;
inline constexpr Index kStride = kBlockRows + kPadding;  // keeps columns in different cache sets
inline constexpr Index kStripColumns = 6;                // scratch columns that `gram` may use

constexpr Index padded(Index rows) { return (rows + kPadding - 1) / kPadding * kPadding; }
constexpr Index triangle(Index size) { return size * (size + 1) / 2; }
constexpr Index tetrahedron(Index size) { return size * (size + 1) * (size + 2) / 6; }

using Lane = std::array<double, kStride>;

// One value a row. A row of weight zero yields zeros, whatever its η.
struct alignas(64) RowLanes {
  Lane eta, y, trials, weight;     // inputs
  Lane score, observed, expected;  // dℓ/dη, −d²ℓ/dη², and its mean w
  Lane f, g, h;                    // Cordeiro's terms
  Lane events, non_events;         // expected counts
};

// Evenly spaced doubles. Without data, they are zeros.
struct DenseColumn {
  const double* data;
  Index stride;
};

// A block's sparse entries, by row. `starts` runs on through the padding.
struct SparseRows {
  const std::int32_t* starts;
  const std::int32_t* index;
  const double* value;
  Index rows;
};

// A table has a 64-byte aligned row for each sparse column. `scatter` puts two sums before those of
// the block's columns.
inline constexpr Index kScatterLead = 2;

struct Span {
  const char* begin = nullptr;
  const char* end = nullptr;
};

// Memory that the next block will need, fetched a little at a time during this block's arithmetic.
struct Prefetch {
  Span current;
  const Span* next = nullptr;
  const Span* last = nullptr;

  [[nodiscard]] bool pending() const { return next != last || current.end - current.begin >= 64; }

  template <int Lines>
  __attribute__((always_inline)) void step() {
    constexpr std::ptrdiff_t kLine = 64;
    if (current.end - current.begin < Lines * kLine) {
      if (next == last) return;
      current = *next++;
      if (current.end - current.begin < Lines * kLine) return;
    }
    for (int i = 0; i < Lines; ++i) __builtin_prefetch(current.begin + (i * kLine), 0, 2);
    current.begin += Lines * kLine;
  }
};

struct RowTotals {
  double loglik;
  double pearson;
};

enum class Precision { fixed, normal, gamma };  // the form of the log-density's term a(φ)

// A family with one link. Bounds are on η.
struct Distribution {
  const char* family;
  const char* link;
  const char* support;
  bool canonical;  // g = 0
  bool linear;     // f = 0
  bool concave;    // the log-likelihood is concave in η, whatever the response
  bool separable;  // a row's likelihood can rise for ever as η goes to infinity
  bool uses_trials;
  bool uses_theta;
  Precision precision;
  int variance_power;  // V(μ) = μ to this power, where the precision is not fixed
  double margin;       // how far μ stays from the edge of its range in a constrained fit
  double lower;
  double upper;
  double (*eta_of)(double mean);
  bool (*valid)(double y, double trials);
  double (*constant)(double y, double trials, double theta);          // the saturated log-density
  double (*draw)(Random&, double mean, double trials, double shape);  // shape: θ or dispersion
  RowTotals (*likelihood)(RowLanes&, Index rows, double theta, Prefetch& ahead);
  void (*moments)(RowLanes&, Index rows, double theta, Prefetch& ahead);
};

struct Kernels {
  const char* name;
  // block(i, j) = columns[j][begin + i]
  void (*pack)(const DenseColumn* columns, Index cols, Index begin, Index rows, double* block);
  // out += block · coefficients
  void (*combine)(const double* block, Index cols, Index rows, const double* coefficients,
                  double* out);
  // out += blockᵀ · lane
  void (*project)(const double* block, Index cols, Index rows, const double* lane, double* out);
  // out(i) = Σⱼ block(i, j)²
  void (*square_norms)(const double* block, Index cols, Index rows, double* out);
  // out[triangle(b) + c] += Σᵢ weight(i) block(i, b) block(i, c), for c ≤ b
  void (*gram)(const double* block, Index cols, Index rows, const double* weight, double* out,
               double* strip, Prefetch& ahead);
  // block = block · upper, for a column-major upper triangular matrix
  void (*transform)(double* block, Index cols, Index rows, const double* upper);
  // The same, exact but for the last rounding, however much cancels. `norms` bound the columns.
  void (*exact_transform)(double* block, Index cols, Index rows, const double* upper,
                          const double* norms);
  // out(i, j) = left.row(i) · right.row(j), as a block of right_rows columns
  void (*inner_products)(const double* left, Index left_rows, const double* right, Index right_rows,
                         Index cols, double* out);
  // nested = (nested + extra)³ − nested³
  void (*cube_increment)(double* nested, const double* extra, Index cols, Index rows);
  // For each entry v of row i, its row of `table` += v · (w v, score, w block(i, 0), …). The rows
  // are padded(kScatterLead + cols) long.
  void (*scatter)(SparseRows entries, const double* block, Index cols, const double* weight,
                  const double* score, double* table);
  // block.row(i) += v · the entry's row of `table`, which is padded(cols) long
  void (*gather)(SparseRows entries, const double* table, Index cols, double* block);
  const Distribution* distributions;
  std::size_t distribution_count;
};

}  // namespace bartlett::detail
