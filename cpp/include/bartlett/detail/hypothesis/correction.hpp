// ε_p − ε_q from the streamed sums, where u = L⁻¹x, d = |u|² and T[a] = Σ a u⊗u⊗u:
//   ε = ¼ Σ h d² − ⅓ ⟨T[g], T[f] + T[g]⟩ + ⅙ |T[f]|² + ¼ |Σ f d u|².
// The nested model's tensor is the leading corner of the full one, so only the entries whose
// largest index is q or more are formed. A row has one absorbed level, so entries with two
// different levels are zero.
#pragma once

#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

struct Correction {
  double epsilon = kNaN;
  double magnitude = 0;  // of the terms that cancel in it
  Cell smallest_cell;
  // For a factor, 1 / Σ w u⁴ in the worst tested direction: about the number of events that carry
  // its information once the other terms are allowed for.
  double effective_events = kInfinity;
};

// `view` gives η, and its first q columns are the nested model's. `white` is of the information
// there.
Correction correction(const Likelihood& model, RowView view, Whitening white, Index q,
                      bool count_cells);

// ε_p at η = the model's offset, with the dispersion known (1 if not given). Aliased columns are
// left out.
double epsilon_at_offset(const Likelihood& model);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/hypothesis/correction.ipp"
#endif
