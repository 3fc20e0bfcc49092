// Finds an upper triangular S for which X·S is orthonormal, and the columns that are aliased.
//
// One Gram matrix resolves a column only to the square root of working precision. So where X is
// ill-conditioned, the Gram matrix of X·S is formed from the rows again and S is refined, as in
// CholeskyQR2. Columns are taken in order, so leading columns keep their span; only the levels of
// an absorbed factor always come first. Sparse columns that one Gram matrix resolves stay raw
// throughout.
#pragma once

#include <functional>
#include <vector>

#include "bartlett/detail/model/likelihood.hpp"

namespace bartlett::detail {

struct Whitening {
  Triangular transform;
  VectorXd norms;         // of the columns of X
  Positions aliased;      // their columns of `transform` are null vectors of X
  std::vector<bool> raw;  // for each of the columns that are not levels
  bool refined = false;   // one Gram matrix was not enough
  bool finite = true;
  // If refined, and some columns are sparse: a transform that leaves those alone, and its Gram
  // matrix.
  Triangular partial;
  Symmetric partial_gram;

  [[nodiscard]] const Levels& levels() const { return transform.levels; }
  [[nodiscard]] Positions kept() const { return without(first_columns(norms.size()), aliased); }
  // Of these positions, the ones that are not levels, by their own numbers.
  [[nodiscard]] Positions others(const Positions& positions) const;
  [[nodiscard]] bool full_rank() const { return finite && aliased.empty(); }
  // By how much the transform magnifies the rounding of X, through the terms that cancel in it.
  [[nodiscard]] double magnification() const;
};

// `refresh(S)` gives the Gram matrix of X·S. `raw` marks the columns that are sparse.
Whitening whiten(const Symmetric& gram, std::vector<bool> raw,
                 const std::function<Symmetric(const Triangular&)>& refresh);

// The matrix that each of the two kinds of request asks for.
inline Symmetric cross_products(const Likelihood& model, const GramRequest& request) {
  return model.as<Editable>().gram(request).matrix();
}
inline Symmetric cross_products(const Likelihood& model, const InformationRequest& request) {
  return model.information(request).matrix();
}

// `gram` is the result of `request`, which is run again with a whitener if need be.
template <class Request>
Whitening whiten(const Likelihood& model, const Request& request, const Symmetric& gram) {
  return whiten(gram, model.storage.sparse_among(request.view.basis),
                [&](const Triangular& whitener) {
                  Request again = request;
                  again.view.whitener = whitener;
                  return cross_products(model, again);
                });
}

template <class Request>
Whitening whiten(const Likelihood& model, const Request& request) {
  return whiten(model, request, cross_products(model, request));
}

// By the rows of positive weight, whatever their weights.
inline Whitening whiten_unweighted(const Likelihood& model, const Basis& basis) {
  GramRequest request{RowView{basis}};
  request.unweighted = true;
  return whiten(model, request);
}

inline bool spans_constant(const Likelihood& model, const Columns& columns) {
  Adjustments wider;
  wider.add_constant = true;
  const Basis basis = model.storage.arranged(joined(columns, {model.width}), 1);
  return contains(whiten_unweighted(*model.as<Editable>().adjusted(wider), basis).aliased,
                  count(columns));
}

// Null vectors of X, with the means to tell their entries from rounding error.
class NullVectors {
 public:
  // One for each of the aliased `positions`.
  NullVectors(const Whitening& white, const Positions& positions);

  // As in the rule for aliasing, with room for rounding: whether relation k fails without column j.
  [[nodiscard]] bool needs(Index k, Index j) const { return need(k, j) > 1; }
  [[nodiscard]] bool any_needs(Index j) const {
    for (Index k = 0; k < vectors.cols(); ++k) {
      if (needs(k, j)) return true;
    }
    return false;
  }
  // The columns that are determined by those before them in `order`.
  Positions last_columns(const Positions& order) &&;

  MatrixXd vectors;

 private:
  [[nodiscard]] double need(Index k, Index j) const;

  VectorXd cancelled_;    // in each relation
  VectorXd uncertainty_;  // of each column's coefficient
};

// A view with whitened rows, of which the first few columns may be left raw so that they stay
// sparse.
class WhitenedView {
 public:
  // `raw` counts columns that are not levels.
  WhitenedView(RowView unwhitened, Triangular whitener, Index raw);

  // These whiten sums over the view's rows, or over its levels and leading columns.
  [[nodiscard]] VectorXd whiten_sums(const VectorXd& projection) const;
  [[nodiscard]] Symmetric whiten_sums(const Symmetric& products) const;

  RowView view;

 private:
  Triangular rest_;  // of the levels and the raw columns
};

// How many of the leading columns can be left raw, of at most `most`.
inline Index raw_columns(const std::vector<bool>& sparse, Index most) {
  return std::find(sparse.begin(), sparse.begin() + most, false) - sparse.begin();
}

// With as many left raw as can be.
inline WhitenedView whitened(const Likelihood& model, RowView view, Triangular whitener) {
  const Index raw = raw_columns(model.storage.sparse_among(view.basis), view.basis.others());
  return {std::move(view), std::move(whitener), raw};
}

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/whitening.ipp"
#endif
