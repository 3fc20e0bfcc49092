// Many exposures against one null. Each takes the cheapest way that gives what a separate fit
// would: rare.hpp, common.hpp, or that fit itself.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/exposures.hpp"

namespace bartlett::detail {

enum class ScanRoute { rare, common, general };

struct Scanned : ScanRow {
  ScanRoute route = ScanRoute::general;
};

class PreparedNull;

class Scanner {
 public:
  // The null's rows must be in memory. `exposures` is how many are to come, in all calls of `run`.
  // If the exposures have rows that the model was not given, `places` holds each row's place among
  // those that it was given, or −1.
  Scanner(Fitted null, Index exposures, bool automatic = true, Positions places = {});

  // Any number of threads may call it at once. `advance` gets each number of exposures done, on
  // the calling thread.
  [[nodiscard]] std::vector<Scanned> run(const Exposures& exposures,
                                         const std::function<void(Index)>& advance = nullptr) const;

 private:
  Fitted null_;
  bool automatic_;
  Positions places_;  // of the exposures' rows among the model's; empty if they are the same
  std::shared_ptr<const PreparedNull> prepared_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/scan/scanner.ipp"
#endif
