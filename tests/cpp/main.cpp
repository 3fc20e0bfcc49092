#include "check.hpp"

int main() {  // NOLINT(bugprone-exception-escape)
  test_kernels();
  test_interface();
  if (failures == 0) std::cout << checks << " checks, no check failed\n";
  return failures == 0 ? 0 : 1;
}
