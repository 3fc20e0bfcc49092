// Many exposures against one null. Each takes the cheapest way that gives what a separate fit
// would: rare.hpp, common.hpp, or that fit itself.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "bartlett/detail/inference/fitted.hpp"
#include "bartlett/exposures.hpp"

namespace bartlett::detail {

enum class ScanRoute { rare, common, general };

struct Scanned : ScanRow {
  VectorXd coef;  // of the larger model, if it is separated
  ScanRoute route = ScanRoute::general;
};

class Baseline;

class Scanner {
 public:
  // The null's rows must be in memory. `exposures` is how many are to come, in all calls of `run`.
  Scanner(Fitted null, Index exposures, bool automatic = true);

  // Any number of threads may call it at once. `advance` gets each number of exposures done, on
  // the calling thread.
  [[nodiscard]] std::vector<Scanned> run(const Exposures& exposures,
                                         const std::function<void(Index)>& advance = nullptr) const;

 private:
  Fitted null_;
  bool automatic_;
  std::shared_ptr<const Baseline> baseline_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/scan/scanner.ipp"
#endif
