#include "bartlett/detail/numeric/arrow.ipp"
#include "bartlett/detail/numeric/linear.ipp"
