#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "bartlett/detail/models/streamed.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Reply& Reply::operator+=(const Reply& other) {
  if (sums.index() != other.sums.index()) {
    throw std::invalid_argument("these sums belong to different passes");
  }
  std::visit([&](auto& own) { own += std::get<std::decay_t<decltype(own)>>(other.sums); }, sums);
  rows += other.rows;
  return *this;
}

BARTLETT_FUNCTION Reply answer(const ResidentModel& piece, const Message& message) {
  const ModelPointer adjusted =
      message.adjustments.empty() ? nullptr : piece.adjusted(message.adjustments);
  const Model& model = adjusted ? *adjusted : piece;
  return std::visit([&](const auto& request) { return Reply{piece.rows(), model.fold(request)}; },
                    message.request);
}

class StreamedGlm final : public Model {
 public:
  StreamedGlm(Setting resolved, Index columns, Courier courier, Preview preview,
              Adjustments adjustments)
      : Model(std::move(resolved), columns, preview.panels),
        courier_(std::move(courier)),
        preview_(std::move(preview)),
        adjustments_(std::move(adjustments)) {}

  Survey fold(const SurveyRequest& request) const override {
    if (!preview_.survey || !adjustments_.empty()) return send(request);
    rows_ = preview_.survey->rows;
    return std::get<Survey>(preview_.survey->sums);
  }
  CrossProducts fold(const GramRequest& request) const override { return send(request); }
  CrossProducts fold(const InformationRequest& request) const override { return send(request); }
  LikelihoodRequest::Sums fold(const LikelihoodRequest& request) const override {
    return send(request);
  }
  InteriorRequest::Sums fold(const InteriorRequest& request) const override {
    return send(request);
  }
  MomentsRequest::Sums fold(const MomentsRequest& request) const override { return send(request); }
  ConstraintSumRequest::Sums fold(const ConstraintSumRequest& request) const override {
    return send(request);
  }
  PenaltyRequest::Sums fold(const PenaltyRequest& request) const override { return send(request); }
  InfluenceRequest::Sums fold(const InfluenceRequest& request) const override {
    return send(request);
  }
  SpreadRequest::Sums fold(const SpreadRequest& request) const override { return send(request); }
  MarginRequest::Sums fold(const MarginRequest& request) const override { return send(request); }
  CountRequest::Sums fold(const CountRequest& request) const override { return send(request); }
  LevelRequest::Sums fold(const LevelRequest& request) const override { return send(request); }
  Lattice fold(const LatticeRequest& request) const override { return send(request); }
  Pool fold(const PoolRequest& request) const override { return send(request); }

  ModelPointer adjusted(const Adjustments& more) const override {
    Adjustments all = adjustments_;
    all.set_aside.insert(all.set_aside.end(), more.set_aside.begin(), more.set_aside.end());
    all.offsets.insert(all.offsets.end(), more.offsets.begin(), more.offsets.end());
    if (more.margin > 0) all.margin = more.margin;
    all.add_constant = all.add_constant || more.add_constant;
    all.appended.insert(all.appended.end(), more.appended.begin(), more.appended.end());
    const Index added = static_cast<Index>(more.appended.size()) + (more.add_constant ? 1 : 0);
    return std::make_shared<StreamedGlm>(setting.with_margin(more.margin), width + added, courier_,
                                         preview_, std::move(all));
  }

  double rows() const override { return rows_; }

  ModelPointer sample() const override {
    return preview_.sample ? preview_.sample->adjusted(adjustments_) : nullptr;
  }

 private:
  template <class Request>
  typename Request::Sums send(const Request& request) const {
    Reply reply = courier_({request, adjustments_});
    if (rows_ >= 0 && reply.rows != rows_) {
      throw std::invalid_argument(
          message("the data changed between passes, from ", rows_, " rows to ", reply.rows));
    }
    rows_ = reply.rows;
    return std::get<typename Request::Sums>(std::move(reply.sums));
  }

  Courier courier_;
  Preview preview_;
  Adjustments adjustments_;
  mutable double rows_ = -1;
};

BARTLETT_FUNCTION ModelPointer streamed_glm(Setting setting, Index columns, Courier send,
                                            Preview preview) {
  return std::make_shared<StreamedGlm>(std::move(setting), columns, std::move(send),
                                       std::move(preview), Adjustments{});
}

}  // namespace bartlett::detail
