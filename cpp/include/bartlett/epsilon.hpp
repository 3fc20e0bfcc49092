// Lawley's ε_p for a GLM with design X (n × p) at linear predictor η, with no n × n matrix.
// `weights` are prior weights: trials × frequency weight.
#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "bartlett/data.hpp"
#include "bartlett/detail/config.hpp"
#include "bartlett/family.hpp"

namespace bartlett {

namespace detail {
struct BlockPass;
struct Reply;
}  // namespace detail

double epsilon(const MatrixView& x, VectorView eta, const Family& family = Family(),
               VectorView weights = {}, const Options& options = {});

/// The sums of one pass over row blocks. Their size does not depend on the number of rows.
class BlockSums {
 public:
  void add(const MatrixView& x, VectorView eta, VectorView weights = {});

  /// Empty sums of the same pass, for another thread or another share of the rows.
  [[nodiscard]] BlockSums fresh() const { return BlockSums(pass_); }

  BlockSums& operator+=(const BlockSums& other);

  BlockSums(const BlockSums& other);
  BlockSums& operator=(const BlockSums& other);
  ~BlockSums();

 private:
  explicit BlockSums(std::shared_ptr<const detail::BlockPass> pass);

  friend double epsilon_from_blocks(Index columns, const std::function<void(BlockSums&)>& feed,
                                    const Family& family, const Options& options);

  std::shared_ptr<const detail::BlockPass> pass_;
  std::unique_ptr<detail::Reply> sums_;
};

/// `feed` must add every row once each time that it is called: twice as a rule, and more often if X
/// is ill-conditioned or the tensor exceeds the memory budget.
double epsilon_from_blocks(Index columns, const std::function<void(BlockSums&)>& feed,
                           const Family& family = Family(), const Options& options = {});

}  // namespace bartlett

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/api/epsilon.ipp"
#endif
