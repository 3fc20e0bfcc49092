// ε_p − ε_q from the streamed sums, where u = L⁻¹x, d = |u|² and T[a] = Σ a u⊗u⊗u:
//   ε = ¼ Σ h d² − ⅓ ⟨T[g], T[f] + T[g]⟩ + ⅙ |T[f]|² + ¼ |Σ f d u|².
// The nested model's tensor is the leading corner of the full one, so only the entries whose
// largest index is q or more are formed.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/whiten.hpp"

namespace bartlett::detail {

struct Correction {
  double epsilon = kNaN;
  SmallestCell smallest;
  // For a factor, 1 / Σ w u⁴ in the worst tested direction: about the number of events that carry
  // its information once the other terms are allowed for.
  double effective_events = kInfinity;
};

// Only a ≥ b ≥ c is stored, so each entry counts 1, 3 or 6 times.
inline double slab_cubic(const Distribution& d, const Pass& pass, const VectorXd& slab) {
  const Index g_start = d.linear ? 0 : slab_entries(pass);
  if (slab.size() == 0) return 0;
  double total = 0;
  Index at = 0;
  for (Index a = pass.slab_begin; a < pass.slab_end; ++a) {
    double slice = 0;
    for (Index b = 0; b <= a; ++b) {
      for (Index c = 0; c <= b; ++c, ++at) {
        const double f = d.linear ? 0 : slab[at];
        const double g = d.canonical ? 0 : slab[g_start + at];
        const int distinct = 1 + static_cast<int>(a != b) + static_cast<int>(b != c);
        slice += static_cast<double>(triangle(distinct)) * ((f * f) - (2 * g * (f + g)));
      }
    }
    total += slice / 6;
  }
  return total;
}

inline bool pairs_are_cheaper(const Model& model, Index p, Index q) {
  const Index n = model.random_access_rows();
  const CubicPath path = model.setting.options.tuning.path;
  if (n == 0 || path != CubicPath::cheapest) return n > 0 && path == CubicPath::pairs;
  const Index tensor =
      tensor_count(*model.setting.distribution) * (tetrahedron(p) - tetrahedron(q));
  return (n + kBlockRows) * (p + 8) / 2 < tensor;  // multiply-adds per row
}

// `pass` gives η and the whitener.
inline Correction correction(const Model& model, Pass pass, Index q) {
  const Index p = pass.basis.size();
  const Distribution& d = *model.setting.distribution;
  const bool pairs = pairs_are_cheaper(model, p, q);
  // A slab takes an eighth of the budget, since each thread holds two and the total holds one.
  const auto room = static_cast<Index>(model.setting.options.memory_budget / 8 / sizeof(double));
  pass.task = pairs ? Task::pairs : Task::moments;
  pass.nested = pass.slab_end = q;
  Correction out;
  do {
    pass.slab_begin = pass.slab_end;
    while (!pairs && pass.slab_end < p &&
           (pass.slab_end == pass.slab_begin ||
            tensor_count(d) * (tetrahedron(pass.slab_end + 1) - tetrahedron(pass.slab_begin)) <=
                room)) {
      ++pass.slab_end;
    }
    const Sums sums = model.fold(pass);
    if (pass.slab_begin == q) {
      const double skew =
          sums.vector.head(p).squaredNorm() - sums.vector.segment(p, p).squaredNorm();
      out.epsilon = ((sums.totals[kQuartic] + skew) / 4) + sums.totals[kCubic];
      if (pass.count_cells) {
        out.smallest = smallest_cell(sums.cells);
        if (is_factor(sums.cells)) out.effective_events = 1 / sums.vector.tail(p).maxCoeff();
      }
    }
    out.epsilon += slab_cubic(d, pass, sums.products);
    pass.count_cells = false;
  } while (!pairs && pass.slab_end < p);
  return out;
}

// ε_p at η = the model's offset, with the dispersion known (1 if not given). Aliased columns are
// left out.
inline double epsilon_at_offset(const Model& model, Index columns) {
  if (columns <= 0) throw std::invalid_argument("X has no columns");
  Pass pass;
  pass.basis.columns = complement(columns);
  const auto whiten_by = [&](Task task) {
    pass.task = task;
    const Sums sums = model.fold(pass);
    if (sums.totals[kRows] == 0) throw std::invalid_argument("X has no rows");
    MatrixXd gram;
    unpack(sums.products, pass.basis.size(), gram);
    return whiten(model, pass, gram);
  };
  Whitening white = whiten_by(Task::information);
  if (white.finite && !white.aliased.empty()) {
    // Only X itself may be aliased. Information lost to an extreme η is an error.
    pass.basis.columns = complement(columns, whiten_by(Task::gram).aliased);
    if (pass.basis.columns.empty())
      throw std::invalid_argument("X has rank 0: every value or weight is zero");
    white = whiten_by(Task::information);
  }
  pass.whitener = white.transform;
  const double epsilon =
      white.finite && white.aliased.empty() ? correction(model, pass, 0).epsilon : kNaN;
  if (!std::isfinite(epsilon)) {
    throw std::invalid_argument("eta is so extreme that the information is singular or overflows");
  }
  return epsilon * model.setting.dispersion.value_or(1);
}

}  // namespace bartlett::detail
