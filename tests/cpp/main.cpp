// Runs the suite that the argument names, or all of them.
#include "check.hpp"

int main(int count, char** arguments) {  // NOLINT(bugprone-exception-escape)
  for (const auto& [name, suite] : suites()) {
    if (count < 2 || name == arguments[1]) suite();
  }
  if (failures == 0 && checks > 0) std::cout << checks << " checks, no check failed\n";
  return failures == 0 ? 0 : 1;
}
