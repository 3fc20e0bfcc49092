// The interface of the kernels, the vectorised inner loops that each instruction set provides.
//
// A kernel works on a block of at most kBlockRows rows of X. Entry (i, j) is stored at block[j ·
// kStride + i]. A block is 64-byte aligned, and each column is padded with zeros to a multiple of
// kPadding rows.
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

// Rounds up to a multiple of kPadding.
constexpr Index padded(Index rows) { return (rows + kPadding - 1) / kPadding * kPadding; }
// The numbers of distinct entries in a symmetric matrix and in a symmetric three-way array. They
// are also the offsets of row or slice `size` in packed storage.
constexpr Index triangle(Index size) { return size * (size + 1) / 2; }
constexpr Index tetrahedron(Index size) { return size * (size + 1) * (size + 2) / 6; }

// One value for each row of a block.
using Lane = std::array<double, kStride>;

// The inputs and outputs of a distribution's kernels. If a row's weight is zero, its derivatives
// and its terms f, g and h are zero, whatever its η.
struct alignas(64) RowTerms {
  Lane eta, y, trials, weight;     // inputs
  Lane score, observed, expected;  // dℓ/dη, −d²ℓ/dη², and its mean w
  Lane f, g, h;                    // Cordeiro's (1983) terms, defined in distributions.inc
  Lane events, non_events;         // expected counts
};

// A column whose row i is data[i · stride]. If `data` is null, the column is all zeros.
struct DenseColumn {
  const double* data;
  Index stride;
};

// A block's sparse columns in compressed sparse row form. Row i has the entries from starts[i] up
// to starts[i + 1]. `starts` must also cover the padding rows.
struct SparseRows {
  const std::int32_t* starts;
  const std::int32_t* index;
  const double* value;
  Index rows;
};

// `scatter` and `gather` use a table with one 64-byte aligned row for each sparse column. In the
// table of `scatter`, this many sums come before the products with the block's columns.
inline constexpr Index kScatterLead = 2;

// A range of memory to prefetch.
struct Span {
  const char* begin = nullptr;
  const char* end = nullptr;
};

// The memory that the next block will read. Kernels prefetch it a little at a time, so that loading
// it overlaps with the arithmetic on the current block.
struct Prefetch {
  Span current;
  const Span* next = nullptr;
  const Span* last = nullptr;

  [[nodiscard]] bool pending() const { return next != last || current.end - current.begin >= 64; }

  // Prefetches the next `Lines` cache lines.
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

// Sums over the rows of a block, at unit dispersion.
struct RowTotals {
  double loglik;   // relative to the saturated model
  double pearson;  // Pearson's statistic, or 0 for Precision::fixed
};

// How the log-density depends on the precision φ = 1/dispersion, through a term a(φ). The binomial
// and count families fix φ at 1. The Gaussian and inverse Gaussian have a = ½ log φ, and the gamma
// has a = φ log φ − log Γ(φ), up to a linear function of φ.
enum class Precision { fixed, normal, gamma };

// The properties and functions of one family with one link.
struct Distribution {
  const char* family;
  const char* link;
  const char* support;  // the valid responses, in words for error messages
  bool canonical;       // the link is canonical, so g = 0
  bool linear;          // the link is the identity, so f = 0
  bool concave;         // the log-likelihood is concave in η, whatever the response
  bool separable;       // a row's likelihood can have its supremum at infinite η
  bool uses_trials;
  bool uses_theta;  // θ is the negative binomial's shape
  Precision precision;
  int variance_power;  // V(μ) = μ to this power, where the precision is not fixed
  double margin;       // how far μ stays from the edge of its range in a constrained fit
  double lower;        // the range of η in which μ is valid
  double upper;
  // The link function. It is approximate for the probit.
  double (*link_function)(double mean);
  // Whether y is a possible response.
  bool (*valid)(double y, double trials);
  // The log-density at μ = y, without the term a(φ).
  double (*constant)(double y, double trials, double theta);
  // Simulates a response. `shape` is θ for the negative binomial, and otherwise the dispersion.
  double (*draw)(Random&, double mean, double trials, double shape);
  // Fills `score` and `expected`, and also `observed` unless the link is canonical.
  RowTotals (*likelihood)(RowTerms&, Index rows, double theta, Prefetch& ahead);
  // Fills `expected`, `f`, `g`, `h`, `events` and `non_events`.
  void (*moments)(RowTerms&, Index rows, double theta, Prefetch& ahead);
  // Fills `events`, `score` and `observed` with μ, μ′ and μ″, each times weight × trials.
  void (*means)(RowTerms&, Index rows, Prefetch& ahead);
};

// One instruction set's kernels. `block` is rows × cols throughout.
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
  // Adds blockᵀ · diag(weight) · block to a packed lower triangle: for c ≤ b, out[triangle(b) + c]
  // += Σᵢ weight(i) block(i, b) block(i, c). `strip` is scratch space.
  void (*gram)(const double* block, Index cols, Index rows, const double* weight, double* out,
               double* strip, Prefetch& ahead);
  // block = block · upper, where `upper` is cols × cols, upper triangular and column-major.
  void (*transform)(double* block, Index cols, Index rows, const double* upper);
  // The same product by compensated summation, which stays accurate when large terms cancel.
  // norms[j] must be at least the largest absolute value in column j.
  void (*compensated_transform)(double* block, Index cols, Index rows, const double* upper,
                                const double* norms);
  // out = left · rightᵀ, where all three are blocks and `out` is left_rows × right_rows.
  void (*inner_products)(const double* left, Index left_rows, const double* right, Index right_rows,
                         Index cols, double* out);
  // nested = (nested + extra)³ − nested³, entry by entry and without forming that difference.
  void (*cube_increment)(double* nested, const double* extra, Index cols, Index rows);
  // For each sparse column s, adds (sᵀWs, sᵀscore, sᵀW · block) to its row of `table`, where W =
  // diag(weight). The table's rows have length padded(kScatterLead + cols).
  void (*scatter)(SparseRows entries, const double* block, Index cols, const double* weight,
                  const double* score, double* table);
  // block += S · table, where S holds the sparse columns. The table's rows have length
  // padded(cols).
  void (*gather)(SparseRows entries, const double* table, Index cols, double* block);
  const Distribution* distributions;
  std::size_t distribution_count;
};

}  // namespace bartlett::detail
