// The term ε_p − ε_q of the Bartlett factor 1 + (ε_p − ε_q)/(p − q) (Cordeiro 1983).
//
// Let XᵀWX = LLᵀ for the n × p design X. For each row let u = L⁻¹x and d = |u|², and let T[a] = Σ a
// u⊗u⊗u, a p × p × p tensor. With the row weights f, g and h of docs/methods.md,
//   ε = ¼ Σ h d² − ⅓ ⟨T[g], T[f] + T[g]⟩ + ⅙ |T[f]|² + ¼ |Σ f d u|².
// The nested model's tensor is the leading q × q × q block of the full one, so only the entries
// whose largest index is q or more are formed. A row has one absorbed level, so entries with two
// different levels are zero.
#pragma once

#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

// ε_p − ε_q at unit dispersion, with the quantities that show whether it can be trusted.
struct Correction {
  double epsilon = kNaN;
  double magnitude = 0;  // of the terms that cancel in it
  Cell smallest_cell;
  MatrixXd kurtosis;  // of the tested columns; empty if they are absorbed levels
};

// `view` gives η, and its first q columns are the nested model's. `white` whitens the information
// at that η. The smallest cell and the kurtosis are found only if `count_cells` is true.
Correction correction(const Likelihood& model, RowView view, Whitening white, Index q,
                      bool count_cells);

// ε_p at η = the model's offset, with the dispersion known (1 if not given). Aliased columns are
// left out.
double epsilon_at_offset(const Likelihood& model);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/hypothesis/correction.ipp"
#endif
