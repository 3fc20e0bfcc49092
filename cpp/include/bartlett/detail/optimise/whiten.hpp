// Finds an upper triangular S for which X·S is orthonormal, and the columns that are aliased.
//
// One Gram matrix resolves a column only to the square root of working precision. So where X is
// ill-conditioned, the Gram matrix of X·S is formed from the rows again and S is refined, as in
// CholeskyQR2. Columns are taken in order, so leading columns keep their span.
#pragma once

#include <functional>

#include "bartlett/detail/models/model.hpp"

namespace bartlett::detail {

struct Whitening {
  MatrixXd transform;
  VectorXd norms;        // of the columns of X
  Positions aliased;     // their columns of `transform` are null vectors of X
  bool refined = false;  // one Gram matrix was not enough
  bool finite = true;

  [[nodiscard]] Positions kept() const { return without(first_columns(norms.size()), aliased); }
  [[nodiscard]] bool full_rank() const { return finite && aliased.empty(); }
  // By how much the transform magnifies the rounding of X, through the terms that cancel in it.
  [[nodiscard]] double magnification() const {
    double squares = 0;
    for (Index j = 0; j < norms.size(); ++j) {
      if (!contains(aliased, j)) squares += std::pow(transform.col(j).cwiseAbs().dot(norms), 2);
    }
    return std::sqrt(squares);
  }
};

// `refresh(S)` gives the Gram matrix of X·S.
Whitening whiten(const MatrixXd& gram, const std::function<MatrixXd(const MatrixXd&)>& refresh);

// `gram` is the result of `request`, which is run again with a whitener if need be.
template <class Request>
Whitening whiten(const Model& model, const Request& request, const MatrixXd& gram) {
  return whiten(gram, [&](const MatrixXd& whitener) {
    Request again = request;
    again.view.whitener = whitener;
    return model.fold(again).matrix();
  });
}

template <class Request>
Whitening whiten(const Model& model, const Request& request) {
  return whiten(model, request, model.fold(request).matrix());
}

// By the rows of positive weight, whatever their weights.
inline Whitening whiten_unweighted(const Model& model, const Columns& columns) {
  GramRequest request{RowView{Basis{columns}}};
  request.unweighted = true;
  return whiten(model, request);
}

inline bool spans_constant(const Model& model, const Columns& columns) {
  Adjustments wider;
  wider.add_constant = true;
  const Whitening white = whiten_unweighted(*model.adjusted(wider), joined(columns, {model.width}));
  return contains(white.aliased, count(columns));
}

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/optimise/whiten.ipp"
#endif
