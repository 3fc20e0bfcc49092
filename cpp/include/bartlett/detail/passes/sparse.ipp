#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>

#include "bartlett/detail/passes/sparse.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION double* Tables::claim(Index size) {
  const std::size_t first = claimed_;
  claimed_ += static_cast<std::size_t>(padded(size) / kPadding);
  if (lines_.size() < claimed_) lines_.resize(claimed_);
  return reinterpret_cast<double*>(lines_.data() + first);
}

BARTLETT_FUNCTION Tables& Tables::operator+=(const Tables& other) {
  if (lines_.size() < other.lines_.size()) lines_.resize(other.lines_.size());
  auto* own = reinterpret_cast<double*>(lines_.data());
  for (std::size_t i = 0; i < kPadding * other.lines_.size(); ++i) own[i] += other.data()[i];
  return *this;
}

BARTLETT_FUNCTION SparseLayout::SparseLayout(const MatrixView& x, const ColumnStorage& storage,
                                             const RowView& view, bool whitened)
    : levels_(view.basis.levels), size_(view.size()) {
  const Basis& basis = view.basis;
  for (Index j = levels_.first; j < levels_.end(); ++j) sparse_.push_back(j);
  for (Index k = 0; k < basis.others(); ++k) {
    const bool sparse =
        whitened ? k < view.inverse.others()
                 : storage.is_sparse(basis, k) &&
                       (view.whitener.size() == 0 || view.whitener.is_diagonal_column(k));
    (sparse ? sparse_ : dense_).push_back(levels_.position(k));
  }
  std::sort(sparse_.begin() + levels(), sparse_.end(),
            [&](Index a, Index b) { return basis.columns[a] < basis.columns[b]; });
  dense_columns = take(basis.columns, dense_);
  number_entries(x, take(basis.columns, sparse_));

  scales_.setOnes(sparse());
  conditioning = stage(basis.transform);
  if (basis.transformed()) norms = take(basis.norms, dense_);
  if (view.coordinates.size() > 0) {
    dense_coordinates = take(view.coordinates, dense_);
    coordinates_ = take(view.coordinates, sparse_).cwiseProduct(scales_);
  }
  whitening = stage(view.whitener);

  const Index s = sparse() - levels();
  // Place 0 is spare, because an entry with its neighbour's number adds a zero one place early.
  Index next = 1;
  for (Index b = 0; b < sparse(); ++b) {
    const Index first = std::max(b + 1, levels());
    pair_offsets_.push_back(next - first);
    next += levels() + s - first;
  }
  if (whitened) take_inverse(view.inverse);
}

BARTLETT_FUNCTION void SparseLayout::number_entries(const MatrixView& x, const Columns& columns) {
  for (Index i = 0; i < count(columns); ++i) {
    const Index found = panel_of(columns[i], x.panels());
    if (found < 0) throw std::invalid_argument("the pieces of X are not all stored alike");
    const SparsePanel& panel = x.panels()[found];
    if (sources_.empty() || sources_.back().panel != &panel) {
      sources_.push_back({&panel, std::vector<Slot>(static_cast<std::size_t>(panel.cols + 1))});
      sources_.back().slots.front().index = static_cast<std::int32_t>(i);
      entries_per_row_ += static_cast<double>(panel.start(x.rows()) - panel.start(0)) /
                          static_cast<double>(std::max<Index>(x.rows(), 1));
    }
    sources_.back().slots[columns[i] - panel.first + 1] = {static_cast<std::int32_t>(i), 1};
  }
  for (Source& source : sources_) {
    for (std::size_t code = 1; code < source.slots.size(); ++code) {
      if (source.slots[code].chosen == 0) source.slots[code].index = source.slots[code - 1].index;
    }
  }
}

BARTLETT_FUNCTION SparseLayout::Stage SparseLayout::stage(const Triangular& transform) {
  Stage out;
  if (transform.size() == 0) return out;
  Positions others = dense_;
  for (Index& j : others) j = levels_.other(j);
  out.upper = take(transform.dense, others, others);
  const Index stride = padded(dense());
  double* table = out.gathered.claim(sparse() * stride);
  bool any = false;
  for (Index i = 0; i < sparse(); ++i) {
    for (Index j = 0; j < dense(); ++j) {
      const double entry = i < levels() ? transform.border(others[j], i)
                                        : transform.dense(levels_.other(sparse_[i]), others[j]);
      table[(i * stride) + j] = scales_[i] * entry;
      any = any || entry != 0;
    }
    scales_[i] *= transform.at(sparse_[i]);
  }
  if (!any) out.gathered = {};
  return out;
}

BARTLETT_FUNCTION void SparseLayout::take_inverse(const Symmetric& inverse) {
  inverse_squares_ = scales_.cwiseAbs2();
  if (inverse.others() == 0) return;
  inverse_pairs_.setZero(pair_count());
  for (Index b = 0; b < sparse(); ++b) {
    const bool level = b < levels();
    const Index own = level ? b : levels_.other(sparse_[b]);
    inverse_squares_[b] *= level ? inverse.diagonal[own] : inverse.dense(own, own);
    for (Index a = std::max(b + 1, levels()); a < sparse(); ++a) {
      inverse_pairs_[pair_offsets_[b] + a] =
          2 * scales_[a] * scales_[b] *
          (level ? inverse.border : inverse.dense)(levels_.other(sparse_[a]), own);
    }
  }
}

BARTLETT_FUNCTION Index SparseLayout::pair_count() const {
  const Index s = sparse() - levels();
  return 1 + (levels() * s) + triangle(s - 1);
}

BARTLETT_FUNCTION double SparseLayout::cost_per_row(Index weights, Index cols) const {
  constexpr double kScatterCost = 25;  // the cost of a scattered multiply-add, in vectorised ones
  const double vectors = static_cast<double>(padded(kScatterLead + cols)) / kPadding;
  return kScatterCost * entries_per_row_ *
         (2 + (static_cast<double>(weights) * (vectors + (entries_per_row_ / 2))));
}

BARTLETT_FUNCTION Index SparseLayout::table_size(Index cols) const {
  return (sparse() * padded(kScatterLead + cols)) + pair_count();
}

BARTLETT_FUNCTION VectorXd SparseLayout::projection(const VectorXd& dense_part, Tables& tables,
                                                    int power) const {
  VectorXd out = VectorXd::Zero(size_);
  for (Index j = 0; j < dense_part.size(); ++j) out[dense_[j]] = dense_part[j];
  const double* table = tables.claim(sparse());
  for (Index i = 0; i < sparse(); ++i)
    out[sparse_[i]] = table[i] * scales_[i] * (power == 3 ? scales_[i] * scales_[i] : 1);
  return out;
}

BARTLETT_FUNCTION double* SparseLayout::products(const double* packed, Index cols, Tables& tables,
                                                 double* out, double* linear) const {
  const Index r = cols < dense() ? levels_.other(dense_[cols]) : size_ - levels();
  const auto other = [&](Index position) { return levels_.other(position); };
  const auto among_others = [&](Index j, Index k) -> double& {
    return out[triangle(std::max(j, k)) + std::min(j, k)];
  };
  for (Index b = 0; b < cols; ++b) {
    for (Index c = 0; c <= b; ++c) among_others(other(dense_[b]), other(dense_[c])) = *packed++;
  }
  const Index stride = padded(kScatterLead + cols);
  const double* table = tables.claim(table_size(cols));
  const double* pairs = table + (sparse() * stride);
  for (Index b = 0; b < sparse(); ++b, table += stride) {
    const Index own = b < levels() ? r : other(sparse_[b]);
    const auto with = [&](Index k) -> double& {
      return b < levels() ? out[triangle(r) + (b * (r + 1)) + k] : among_others(own, k);
    };
    const double scale = scales_[b];
    with(own) = scale * scale * table[0];
    if (linear != nullptr) linear[sparse_[b]] = scale * table[1];
    for (Index j = 0; j < cols; ++j) with(other(dense_[j])) = scale * table[kScatterLead + j];
    for (Index a = std::max(b + 1, levels()); a < sparse(); ++a)
      with(other(sparse_[a])) = scale * scales_[a] * pairs[pair_offsets_[b] + a];
  }
  return out + packed_size(levels(), r);
}

BARTLETT_FUNCTION CrossProducts SparseLayout::products(const CrossProducts& dense_part,
                                                       Tables& tables) const {
  CrossProducts out(size_, levels_);
  for (Index j = 0; j < dense(); ++j) out.linear[dense_[j]] = dense_part.linear[j];
  products(dense_part.packed.data(), dense(), tables, out.packed.data(), out.linear.data());
  return out;
}

BARTLETT_FUNCTION void SparseBlock::load(const SparseLayout& layout, Index begin, Index rows) {
  layout_ = &layout;
  rows_ = rows;
  fixed_ = static_cast<Index>(layout.sources_.size());
  Index coded = 0;
  starts_.fill(0);
  for (const SparseLayout::Source& source : layout.sources_) {
    const std::int64_t* starts = source.panel->starts;
    coded += starts == nullptr ? 1 : 0;
    for (Index i = 0; i <= rows && starts != nullptr; ++i)
      starts_[i] += static_cast<std::int32_t>(starts[begin + i] - starts[begin]);
  }
  if (coded < fixed_) fixed_ = 0;
  for (Index i = 0; i <= rows; ++i) starts_[i] += static_cast<std::int32_t>(i * coded);
  std::fill(starts_.begin() + rows, starts_.end(), starts_[rows]);
  index_.resize(static_cast<std::size_t>(starts_[rows]));
  value_.resize(index_.size());

  std::array<std::int32_t, kStride + 1> next = starts_;
  for (const SparseLayout::Source& source : layout.sources_) {
    const SparsePanel& panel = *source.panel;
    const SparseLayout::Slot* slots = source.slots.data() + 1;
    std::int32_t* index = index_.data();
    double* value = value_.data();
    if (panel.kind == Panel::Kind::indicator) {
      const std::int32_t* codes = panel.codes + begin;
      for (Index i = 0; i < rows; ++i) {
        const SparseLayout::Slot slot = slots[codes[i]];
        const Index at = next[i]++;
        index[at] = slot.index;
        value[at] = slot.chosen;
      }
      continue;
    }
    for (Index i = 0; i < rows; ++i) {
      for (Index e = panel.start(begin + i); e < panel.start(begin + i + 1); ++e) {
        const SparseLayout::Slot slot = slots[panel.codes[e]];
        const Index at = next[i]++;
        index[at] = slot.index;
        value[at] = std::array{0.0, panel.values[e]}[slot.chosen];
      }
    }
  }
}

// Calls use(row, indices, values, count). If all rows have the same small count, it is passed as a
// constant, so that the compiler can unroll the loops.
template <Index Size = 6, class Use>
void for_sparse_rows(const SparseRows& all, Index fixed, const Use& use) {
  if constexpr (Size == 0) {
    for (Index i = 0; i < all.rows; ++i) {
      const Index first = all.starts[i];
      use(i, all.index + first, all.value + first, all.starts[i + 1] - first);
    }
  } else if (fixed == Size) {
    for (Index i = 0; i < all.rows; ++i) {
      use(i, all.index + (i * Size), all.value + (i * Size), std::integral_constant<Index, Size>{});
    }
  } else {
    for_sparse_rows<Size - 1>(all, fixed, use);
  }
}

BARTLETT_FUNCTION void SparseBlock::add_eta(double* eta) const {
  if (layout_->coordinates_.size() == 0) return;
  const double* coordinates = layout_->coordinates_.data();
  for_sparse_rows(entries(), fixed_,
                  [=](Index i, const std::int32_t* index, const double* value, auto size) {
                    double total = 0;
                    for (Index e = 0; e < size; ++e) total += value[e] * coordinates[index[e]];
                    eta[i] += total;
                  });
}

BARTLETT_FUNCTION void SparseBlock::add_square_norms(double* out) const {
  const double* squares = layout_->inverse_squares_.data();
  const double* pairs = layout_->inverse_pairs_.data();
  const Index* offsets = layout_->pair_offsets_.data();
  for_sparse_rows(entries(), fixed_,
                  [=](Index i, const std::int32_t* index, const double* value, auto size) {
                    double total = 0;
                    for (Index b = 0; b < size; ++b) {
                      double row = value[b] * squares[index[b]];
                      for (Index a = b + 1; a < size; ++a)
                        row += value[a] * pairs[offsets[index[b]] + index[a]];
                      total += value[b] * row;
                    }
                    out[i] += total;
                  });
}

BARTLETT_FUNCTION void SparseBlock::project(const double* lane, Tables& tables) const {
  double* table = tables.claim(layout_->sparse());
  for_sparse_rows(entries(), fixed_,
                  [=](Index i, const std::int32_t* index, const double* value, auto size) {
                    for (Index e = 0; e < size; ++e) table[index[e]] += value[e] * lane[i];
                  });
}

BARTLETT_FUNCTION void SparseBlock::add_products(const Kernels& kernels, const double* block,
                                                 Index cols, const double* weight,
                                                 const double* score, Tables& tables) const {
  double* table = tables.claim(layout_->table_size(cols));
  kernels.scatter(entries(), block, cols, weight, score, table);
  double* __restrict pairs = table + (layout_->sparse() * padded(kScatterLead + cols));
  const Index* offsets = layout_->pair_offsets_.data();
  for_sparse_rows(entries(), fixed_,
                  [=](Index i, const std::int32_t* __restrict index, const double* __restrict value,
                      auto size) {
                    const double w = weight[i];
                    for (Index b = 0; b + 1 < size; ++b) {
                      const double weighted = w * value[b];
                      const Index offset = offsets[index[b]];
                      for (Index a = b + 1; a < size; ++a)
                        pairs[offset + index[a]] += weighted * value[a];
                    }
                  });
}

}  // namespace bartlett::detail
