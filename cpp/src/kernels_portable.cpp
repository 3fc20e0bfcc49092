#include "bartlett/detail/kernels/portable.ipp"
