// The loop over blocks that a GLM's passes share.
#pragma once

#include <utility>

#include "bartlett/detail/model/glm/passes.hpp"
#include "bartlett/detail/passes/parallel.hpp"
#include "bartlett/detail/passes/pass.hpp"

namespace bartlett::detail {

// Calls add(block, its first row, sums) for one block in `stride`. Each call forms `grams` Gram
// matrices. The sparse columns' sums are left in the pass.
template <class Sums, class Add>
Sums GlmPasses::fold_blocks(Pass& pass, Index stride, Index grams, Sums zero,
                            const Add& add) const {
  const auto work = [&](Index begin, Index end, WithTables<Sums>& out) {
    const Workspace block(data.x, pass.columns());
    if (pass.layout) block->tables = &out.tables;
    for (Index b = begin * stride; b < end * stride; b += stride) {
      load(pass, b, stride, *block);
      out.tables.rewind();
      add(*block, b * block_rows_, out.sums);
    }
  };
  WithTables<Sums> total = parallel_fold(
      (blocks_ + stride - 1) / stride, pass.cost_per_row(grams) * block_size(),
      WithTables<Sums>{std::move(zero)}, work, specification.options, pass.result_bytes(grams));
  pass.tables = std::move(total.tables);
  pass.tables.rewind();
  return std::move(total.sums);
}

}  // namespace bartlett::detail
