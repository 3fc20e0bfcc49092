// Lawley's ε_p for a GLM with design X (n × p) at linear predictor η, with no n × n matrix.
// `weights` are prior weights: trials × frequency weight.
#pragma once

#include <functional>
#include <utility>

#include "bartlett/data.hpp"
#include "bartlett/detail/correction.hpp"
#include "bartlett/detail/glm_model.hpp"
#include "bartlett/family.hpp"

namespace bartlett {

namespace detail {

inline Data rows_at(MatrixView x, VectorView eta, VectorView weights) {
  check_length("eta", eta, x.rows(), true);
  Data rows(std::move(x), {});
  rows.offset = eta;
  rows.weights = weights;
  return rows;
}

}  // namespace detail

inline double epsilon(const MatrixView& x, VectorView eta, const Family& family = Family(),
                      VectorView weights = {}, const Options& options = {}) {
  const detail::GlmModel model({family, options}, detail::rows_at(x, eta, weights));
  return detail::epsilon_at_offset(model, x.cols());
}

/// The sums of one pass over row blocks. Their size does not depend on the number of rows.
class BlockSums {
 public:
  void add(const MatrixView& x, VectorView eta, VectorView weights = {}) {
    if (x.cols() != columns_) {
      throw std::invalid_argument(
          detail::message("a block has ", x.cols(), " columns, not ", columns_));
    }
    sums_ += detail::GlmModel(setting_, detail::rows_at(x, eta, weights)).fold(pass_);
  }

  /// Empty sums of the same pass, for another thread or another share of the rows.
  [[nodiscard]] BlockSums fresh() const { return {setting_, pass_, columns_}; }

  BlockSums& operator+=(const BlockSums& other) {
    sums_ += other.sums_;
    return *this;
  }

 private:
  BlockSums(detail::Setting setting, detail::Pass pass, Index columns)
      : setting_(std::move(setting)),
        pass_(std::move(pass)),
        columns_(columns),
        sums_(detail::empty_sums(pass_, *setting_.distribution)) {}

  friend double epsilon_from_blocks(Index columns, const std::function<void(BlockSums&)>& feed,
                                    const Family& family, const Options& options);

  detail::Setting setting_;
  detail::Pass pass_;
  Index columns_;
  detail::Sums sums_;
};

/// `feed` must add every row once each time that it is called: twice as a rule, and more often if X
/// is ill-conditioned or the tensor exceeds the memory budget.
inline double epsilon_from_blocks(Index columns, const std::function<void(BlockSums&)>& feed,
                                  const Family& family = Family(), const Options& options = {}) {
  const detail::Setting setting(family, options);
  const detail::StreamedModel model(setting, [&](const detail::Pass& pass) {
    BlockSums sums(setting, pass, columns);
    feed(sums);
    return std::move(sums.sums_);
  });
  return detail::epsilon_at_offset(model, columns);
}

}  // namespace bartlett
