#include "bartlett/detail/api/contrast.ipp"
#include "bartlett/detail/api/epsilon.ipp"
#include "bartlett/detail/api/fitted_model.ipp"
