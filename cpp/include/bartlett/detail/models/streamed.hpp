// Rows that live elsewhere: in a file, on a cluster, or in blocks that the user feeds. Each pass
// sends a Message to every piece of the rows, and adds up the Replies.
#pragma once

#include <functional>
#include <optional>
#include <tuple>
#include <variant>

#include "bartlett/detail/models/resident.hpp"

namespace bartlett::detail {

struct Message {
  std::variant<SurveyRequest, GramRequest, InformationRequest, LikelihoodRequest, InteriorRequest,
               MomentsRequest, PenaltyRequest, InfluenceRequest, SpreadRequest,
               ConstraintSumRequest, MarginRequest, CountRequest, LevelRequest, LatticeRequest,
               PoolRequest>
      request;
  Adjustments adjustments;

  auto fields() { return std::tie(request, adjustments); }
};

struct Reply {
  double rows = 0;
  std::variant<Survey, CrossProducts, LikelihoodRequest::Sums, InteriorRequest::Sums,
               MomentsRequest::Sums, PenaltyRequest::Sums, InfluenceRequest::Sums,
               SpreadRequest::Sums, ConstraintSumRequest::Sums, MarginRequest::Sums,
               CountRequest::Sums, LevelRequest::Sums, Lattice, Pool>
      sums;

  Reply& operator+=(const Reply& other);
  auto fields() { return std::tie(rows, sums); }
};

Reply answer(const ResidentModel& piece, const Message& message);

using Courier = std::function<Reply(const Message&)>;

// What is known of the rows without a pass.
struct Preview {
  std::vector<Panel> panels;
  std::optional<Reply> survey;
  ModelPointer sample;  // of evenly spread rows
};

ModelPointer streamed_glm(Setting setting, Index columns, Courier send, Preview preview = {});

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/models/streamed.ipp"
#endif
