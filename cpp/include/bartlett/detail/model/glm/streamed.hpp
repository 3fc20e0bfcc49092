// A GLM whose rows are in a file, on a cluster, or in blocks that the user supplies. Each pass
// sends a Message to every piece of the rows, and adds up the Replies.
#pragma once

#include <functional>
#include <optional>
#include <tuple>
#include <variant>

#include "bartlett/detail/model/glm/glm.hpp"
#include "bartlett/detail/model/glm/passes.hpp"

namespace bartlett::detail {

struct Message {
  std::variant<SummaryRequest, GramRequest, InformationRequest, LikelihoodRequest, InteriorRequest,
               MomentsRequest, PenaltyRequest, InfluenceRequest, DispersionRequest,
               InequalitySumRequest, MarginRequest, CountRequest, LevelRequest, LatticeRequest,
               PatternRequest, StepRequest, MeanRequest, SandwichRequest>
      request;
  Adjustments adjustments;

  auto fields() { return std::tie(request, adjustments); }
};

struct Reply {
  double rows = 0;
  std::variant<ResponseSummary, CrossProducts, LikelihoodRequest::Sums, InteriorRequest::Sums,
               MomentsRequest::Sums, PenaltyRequest::Sums, InfluenceRequest::Sums,
               DispersionRequest::Sums, InequalitySumRequest::Sums, MarginRequest::Sums,
               CountRequest::Sums, LevelRequest::Sums, Lattice, CovariatePatterns,
               StepRequest::Sums, MeanRequest::Sums, SandwichRequest::Sums>
      sums;

  Reply& operator+=(const Reply& other);
  auto fields() { return std::tie(rows, sums); }
};

// Runs the pass that a message asks for on one piece of the rows.
Reply answer(const GlmPasses& piece, const Message& message);

// Sends a message to every piece, and returns the sum of their replies.
using Transport = std::function<Reply(const Message&)>;

// What is known of the rows without a pass.
struct StreamPreview {
  std::vector<Panel> panels;
  std::optional<Reply> summary;
  LikelihoodPtr sample;  // the model on an evenly spaced sample of the rows
};

LikelihoodPtr streamed_glm(GlmSpecification specification, Index columns, Transport send,
                           StreamPreview preview = {});

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/glm/streamed.ipp"
#endif
