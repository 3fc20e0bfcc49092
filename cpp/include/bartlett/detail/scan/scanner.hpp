// Tests many exposures, each added on its own to one null model (docs/methods.md, "Scans"). Each
// takes the cheapest route that agrees with a separate fit: rare.hpp, common.hpp or separate.hpp.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/exposures.hpp"

namespace bartlett::detail {

enum class ScanRoute { rare, common, general };

// One exposure's results, and the route that gave them.
struct Scanned : ScanRow {
  ScanRoute route = ScanRoute::general;
};

class PreparedNull;

class Scanner {
 public:
  // The null's rows must be in memory. `exposures` is the total number over all calls of `run`. If
  // the model was given only some of the exposures' rows, `places` holds each row's position among
  // those, or −1 if it was left out.
  Scanner(Fitted null, Index exposures, bool automatic = true, Positions places = {});

  // Several threads may call this at once. `advance` is called on the calling thread with the
  // number of exposures finished since its last call.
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
