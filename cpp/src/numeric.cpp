#include "bartlett/detail/numeric/linear.ipp"
