#include "bartlett/detail/kernels/avx512.ipp"
