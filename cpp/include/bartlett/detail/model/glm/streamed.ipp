#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "bartlett/detail/model/glm/abilities.hpp"
#include "bartlett/detail/model/glm/streamed.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Reply& Reply::operator+=(const Reply& other) {
  if (sums.index() != other.sums.index()) {
    throw std::invalid_argument("these sums belong to different passes");
  }
  std::visit([&](auto& own) { own += std::get<std::decay_t<decltype(own)>>(other.sums); }, sums);
  rows += other.rows;
  return *this;
}

BARTLETT_FUNCTION Reply answer(const GlmPasses& piece, const Message& message) {
  const auto reply_of = [&](const GlmPasses& passes) {
    return std::visit(
        [&](const auto& request) { return Reply{piece.rows(), passes.fold(request)}; },
        message.request);
  };
  return message.adjustments.empty() ? reply_of(piece)
                                     : reply_of(piece.adjusted(message.adjustments));
}

// Carries out each pass by sending it to the rows.
struct StreamedPasses {
  template <class Request>
  typename Request::Sums fold(const Request& request) const {
    using Sums = typename Request::Sums;
    if constexpr (std::is_same_v<Request, SummaryRequest>) {
      if (preview.summary && adjustments.empty())
        return std::get<Sums>(checked(*preview.summary).sums);
    }
    return std::get<Sums>(checked(transport({request, adjustments})).sums);
  }

  // Throws if the number of rows differs from that of the previous pass.
  [[nodiscard]] Reply checked(Reply reply) const {
    if (rows_seen >= 0 && reply.rows != rows_seen) {
      throw std::invalid_argument(
          message("the data changed between passes, from ", rows_seen, " rows to ", reply.rows));
    }
    rows_seen = reply.rows;
    return reply;
  }

  [[nodiscard]] double rows() const { return rows_seen; }
  [[nodiscard]] Index width() const { return columns; }
  [[nodiscard]] const std::vector<Panel>& panels() const { return preview.panels; }

  GlmSpecification specification;
  Index columns;
  Transport transport;
  StreamPreview preview;
  Adjustments adjustments{};
  mutable double rows_seen = -1;
};

class StreamedGlm final : public Glm<StreamedPasses>, public Sampled {
 public:
  explicit StreamedGlm(StreamedPasses source) : Glm(std::move(source), false) {
    offer<Sampled>(this, passes.preview.sample != nullptr);
  }

 private:
  // The adjustments travel with each message, and every piece applies them to its own rows.
  [[nodiscard]] LikelihoodPtr adjusted(const Adjustments& more) const final {
    Adjustments all = passes.adjustments;
    all.set_aside.insert(all.set_aside.end(), more.set_aside.begin(), more.set_aside.end());
    all.offsets.insert(all.offsets.end(), more.offsets.begin(), more.offsets.end());
    if (more.margin > 0) all.margin = more.margin;
    if (more.theta > 0) all.theta = more.theta;
    all.add_constant = all.add_constant || more.add_constant;
    all.appended.insert(all.appended.end(), more.appended.begin(), more.appended.end());
    const Index added = static_cast<Index>(more.appended.size()) + (more.add_constant ? 1 : 0);
    all.tangent = more.tangent;
    GlmSpecification own = more.tangent.view.size() > 0
                               ? specification().canonical()
                               : specification().adjusted(more.margin, more.theta);
    return std::make_shared<StreamedGlm>(StreamedPasses{
        std::move(own), width + added, passes.transport, passes.preview, std::move(all)});
  }

  [[nodiscard]] LikelihoodPtr sample() const final {
    return passes.preview.sample->as<Editable>().adjusted(passes.adjustments);
  }
};

BARTLETT_FUNCTION LikelihoodPtr streamed_glm(GlmSpecification specification, Index columns,
                                             Transport send, StreamPreview preview) {
  return std::make_shared<StreamedGlm>(
      StreamedPasses{std::move(specification), columns, std::move(send), std::move(preview)});
}

}  // namespace bartlett::detail
