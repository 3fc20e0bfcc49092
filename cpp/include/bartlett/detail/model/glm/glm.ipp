#pragma once

#include <memory>
#include <utility>

#include "bartlett/detail/model/glm/abilities.hpp"
#include "bartlett/detail/model/glm/glm.hpp"
#include "bartlett/detail/model/glm/passes.hpp"

namespace bartlett::detail {

class InMemoryGlm final : public Glm<GlmPasses>, public InMemory, public Scannable {
 public:
  explicit InMemoryGlm(GlmPasses source) : Glm(std::move(source), true) {
    offer<InMemory>(this);
    offer<Scannable>(this, properties.canonical && properties.discrete() && !properties.quasi);
  }

 private:
  [[nodiscard]] LikelihoodPtr adjusted(const Adjustments& adjustments) const final {
    return std::make_shared<InMemoryGlm>(passes.adjusted(adjustments));
  }
  [[nodiscard]] const Data& data() const final { return passes.data; }
  [[nodiscard]] const RowSelection& selection() const final { return all_rows_; }
  [[nodiscard]] double work() const final { return rows(); }
  [[nodiscard]] LikelihoodPtr with_data(Data other, const Options& run) const final {
    GlmSpecification own = specification();
    own.options = run;
    return glm_likelihood(std::move(own), std::move(other));
  }
  [[nodiscard]] LikelihoodPtr with_subset(const Data& other, const Positions& kept,
                                          const Options& run) const final {
    return with_data(copy_rows(other, kept), run);
  }
  [[nodiscard]] const Distribution& row_terms() const final { return distribution(); }

  RowSelection all_rows_;
};

BARTLETT_FUNCTION LikelihoodPtr glm_likelihood(GlmSpecification specification, Data rows) {
  return std::make_shared<InMemoryGlm>(GlmPasses(std::move(specification), std::move(rows)));
}

BARTLETT_FUNCTION Data rows_at(MatrixView x, VectorView eta, VectorView weights) {
  check_length("eta", eta, x.rows(), true);
  Data rows(std::move(x), {});
  rows.offset = std::move(eta);
  rows.weights = std::move(weights);
  return rows;
}

}  // namespace bartlett::detail
