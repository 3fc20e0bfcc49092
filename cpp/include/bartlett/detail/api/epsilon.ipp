#pragma once

#include <thread>
#include <utility>

#include "bartlett/detail/hypothesis/correction.hpp"
#include "bartlett/detail/model/glm/streamed.hpp"
#include "bartlett/epsilon.hpp"

namespace bartlett {

namespace detail {

struct BlockPass {
  GlmSpecification specification;
  Index columns;
  Message message;
  std::thread::id caller = std::this_thread::get_id();

  [[nodiscard]] Reply sums_of(Data rows) const {
    GlmSpecification own = specification;
    if (std::this_thread::get_id() != caller) own.options.poll = nullptr;
    return answer({std::move(own), std::move(rows)}, message);
  }
};

}  // namespace detail

BARTLETT_FUNCTION double epsilon(const MatrixView& x, VectorView eta, const Family& family,
                                 VectorView weights, const Options& options) {
  return detail::epsilon_at_offset(*detail::glm_likelihood(
      {family, options}, detail::rows_at(x, std::move(eta), std::move(weights))));
}

BARTLETT_FUNCTION BlockSums::BlockSums(std::shared_ptr<const detail::BlockPass> pass)
    : pass_(std::move(pass)),
      sums_(std::make_unique<detail::Reply>(
          pass_->sums_of({{nullptr, 0, pass_->columns, Layout::column_major}, {}}))) {}

BARTLETT_FUNCTION BlockSums::BlockSums(const BlockSums& other)
    : pass_(other.pass_), sums_(std::make_unique<detail::Reply>(*other.sums_)) {}

BARTLETT_FUNCTION BlockSums& BlockSums::operator=(const BlockSums& other) {
  if (this == &other) return *this;
  pass_ = other.pass_;
  *sums_ = *other.sums_;
  return *this;
}

BARTLETT_FUNCTION BlockSums::~BlockSums() = default;

BARTLETT_FUNCTION void BlockSums::add(const MatrixView& x, VectorView eta, VectorView weights) {
  if (x.cols() != pass_->columns) {
    throw std::invalid_argument(
        detail::message("a block has ", x.cols(), " columns, not ", pass_->columns));
  }
  *sums_ += pass_->sums_of(detail::rows_at(x, std::move(eta), std::move(weights)));
}

BARTLETT_FUNCTION BlockSums& BlockSums::operator+=(const BlockSums& other) {
  *sums_ += *other.sums_;
  return *this;
}

BARTLETT_FUNCTION double epsilon_from_blocks(Index columns,
                                             const std::function<void(BlockSums&)>& feed,
                                             const Family& family, const Options& options) {
  const detail::GlmSpecification specification(family, options);
  const auto send = [&](const detail::Message& message) {
    BlockSums sums(std::make_shared<const detail::BlockPass>(
        detail::BlockPass{specification, columns, message}));
    feed(sums);
    return std::move(*sums.sums_);
  };
  return detail::epsilon_at_offset(*detail::streamed_glm(specification, columns, send));
}

}  // namespace bartlett
