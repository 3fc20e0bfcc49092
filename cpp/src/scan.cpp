#include "bartlett/detail/scan/scanner.ipp"
