// Whitening finds a p × p upper triangular S with Sᵀ(XᵀWX)S = I, and the aliased columns of X.
//
// The Gram matrix XᵀWX resolves a column only to the square root of working precision. So if X is
// ill-conditioned, the Gram matrix of XS is formed from the rows again and S is refined, as in
// CholeskyQR2 (Fukaya, Nakatsukasa, Yanagisawa and Yamamoto 2014). Columns are taken in order, so
// leading columns keep their span, except that the levels of an absorbed factor always come first.
// A sparse column that the first Gram matrix resolves stays untransformed ("raw") in those passes.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "bartlett/detail/model/likelihood.hpp"

namespace bartlett::detail {

struct Whitening {
  Triangular transform;
  VectorXd norms;         // of the columns of X
  Positions aliased;      // their columns of `transform` are null vectors of X
  std::vector<bool> raw;  // whether each column that is not a level stays sparse
  bool refined = false;   // one Gram matrix was not enough
  bool finite = true;
  // If refined, and some columns are sparse: a transform that leaves those alone, and its Gram
  // matrix.
  Triangular partial;
  Symmetric partial_gram;

  [[nodiscard]] const Levels& levels() const { return transform.levels; }
  [[nodiscard]] Positions kept() const { return without(first_columns(norms.size()), aliased); }
  // Drops the levels from `positions`, and renumbers the rest among the columns that are not
  // levels.
  [[nodiscard]] Positions others(const Positions& positions) const;
  [[nodiscard]] bool full_rank() const { return finite && aliased.empty(); }
  // The factor by which cancellation in the transform magnifies rounding errors in X.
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

// Whitens with weight 1 in every row whose weight is positive.
inline Whitening whiten_unweighted(const Likelihood& model, const Basis& basis) {
  GramRequest request{RowView{basis}};
  request.unweighted = true;
  return whiten(model, request);
}

// Whether a constant is a linear combination of the columns.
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
  // Takes one null vector for each of the aliased `positions`.
  NullVectors(const Whitening& white, const Positions& positions);

  // Whether entry j of null vector k is larger than rounding error, so that column j is part of
  // that linear dependence.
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

  VectorXd cancelled_;    // the size of the terms that cancel in each null vector
  VectorXd uncertainty_;  // of each column's coefficient
};

// A view with whitened rows, of which the first few columns may be left raw so that they stay
// sparse.
class WhitenedView {
 public:
  // `raw` counts columns that are not levels.
  WhitenedView(RowView unwhitened, Triangular whitener, Index raw);

  // These complete the whitening of sums in which the raw columns are still untransformed. The sums
  // may cover the whole view, or only its levels and leading columns.
  [[nodiscard]] VectorXd whiten_sums(const VectorXd& projection) const;
  [[nodiscard]] Symmetric whiten_sums(const Symmetric& products) const;

  RowView view;

 private:
  Triangular rest_;  // the part of the whitener that the pass does not apply
};

// The number of leading sparse columns, up to `most`. These can be left raw.
inline Index raw_columns(const std::vector<bool>& sparse, Index most) {
  return std::find(sparse.begin(), sparse.begin() + most, false) - sparse.begin();
}

// Whitens a view, leaving as many columns raw as possible.
inline WhitenedView whitened(const Likelihood& model, RowView view, Triangular whitener) {
  const Index raw = raw_columns(model.storage.sparse_among(view.basis), view.basis.others());
  return {std::move(view), std::move(whitener), raw};
}

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/whitening.ipp"
#endif
