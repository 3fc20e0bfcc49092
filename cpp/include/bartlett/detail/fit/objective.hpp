// The log-likelihood, as Newton's objective.
#pragma once

#include <cmath>
#include <utility>

#include "bartlett/detail/fit/newton.hpp"

namespace bartlett::detail {

// Evaluates ℓ, plus the barrier if the request gives it a weight, in the frame of one point.
class LikelihoodObjective {
 public:
  LikelihoodObjective(const Problem& problem, const FitPoint& point)
      : request{point.view()}, problem_(&problem), frame_(&point.frame), free_(point.free) {}

  // Uses the observed information where it is positive definite, since that converges faster.
  // Elsewhere it uses the expected information, as in Fisher scoring.
  void operator()(const VectorXd& x, Evaluation& at) {
    evaluate(Curvature::observed, x, at);
    if (problem_->properties().canonical || !std::isfinite(at.value)) return;
    if (is_definite(at.information)) return;
    if (request.barrier_weight == 0) {
      evaluate(Curvature::expected, x, at);
      return;
    }
    const Symmetric observed = at.information;
    evaluate(Curvature::expected, x, at);
    // Near a bound the expected information is so large that its steps would be tiny, so only as
    // much of it is mixed in as makes the curvature positive definite.
    for (const double share : {1e-6, 1e-4, 1e-2}) {
      Symmetric blend = observed;
      blend.scale(1 - share);
      blend.add(share, at.information);
      if (!is_definite(blend)) continue;
      at.information = std::move(blend);
      break;
    }
  }

  void evaluate(Curvature curvature, const VectorXd& x, Evaluation& at) {
    request.curvature = curvature;
    request.view.coordinates = x;
    LikelihoodRequest::Sums sums = problem_->model->evaluate(request);
    at.loglik = sums.loglik;
    at.value = sums.rows_outside > 0 ? -kInfinity : sums.loglik + sums.barrier;
    at.pearson = sums.pearson;
    sums.derivatives.unpack_to(at.information);
    at.score = std::move(sums.derivatives.linear);
    if (problem_->ridge > 0) add_ridge(x, at);
    // With a dispersion, the deviance is in the response's units, so tolerances must be too.
    at.unit = problem_->properties().discrete() ? problem_->unit()
                                                : 2 * std::abs(at.loglik) / problem_->summary.rows;
  }

  LikelihoodRequest request;

 private:
  void add_ridge(const VectorXd& x, Evaluation& at) const {
    const VectorXd pull = problem_->ridge * frame_->metric.times(x - frame_->centre);
    const double penalty = pull.dot(x - frame_->centre) / 2;
    at.loglik -= penalty;
    at.value -= penalty;
    at.score -= pull;
    at.information.add(problem_->ridge, frame_->metric);
  }

  bool is_definite(const Symmetric& information) {
    free_part_.assign_leading(information, free_);
    return factor_.compute(free_part_);
  }

  const Problem* problem_;
  const Frame* frame_;
  Index free_;
  Symmetric free_part_;
  BlockCholesky factor_;
};

}  // namespace bartlett::detail
