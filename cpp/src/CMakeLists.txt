# One file a layer, and one an instruction set, so that they build in parallel.
set(engine inference.cpp models.cpp solve.cpp numeric.cpp
  kernels_avx2.cpp kernels_avx512.cpp kernels_portable.cpp)

function(add_compiled_core target)
  add_library(${target} STATIC ${ARGN})
  target_compile_definitions(${target} PUBLIC BARTLETT_COMPILED)
  target_link_libraries(${target} PUBLIC bartlett)
  set_target_properties(${target} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()

if(SKBUILD)
  add_compiled_core(bartlett_engine ${engine})
else()
  add_compiled_core(bartlett_compiled ${engine} api.cpp)
  add_library(bartlett::compiled ALIAS bartlett_compiled)
  set_target_properties(bartlett_compiled PROPERTIES EXPORT_NAME compiled)
  # A project that adds this one builds the library only if it links it.
  if(NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
    set_target_properties(bartlett_compiled PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endif()
