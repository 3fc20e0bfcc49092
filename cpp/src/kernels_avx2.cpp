#include "bartlett/detail/kernels/avx2.ipp"
