# One file a layer, and one an instruction set, so that they build in parallel. A one-off build of
# the wheel joins each pair of layers, which then share their Eigen code.
add_library(bartlett_upper OBJECT EXCLUDE_FROM_ALL inference.cpp solve.cpp)
add_library(bartlett_lower OBJECT EXCLUDE_FROM_ALL models.cpp numeric.cpp)
add_library(bartlett_compiled STATIC $<TARGET_OBJECTS:bartlett_upper> $<TARGET_OBJECTS:bartlett_lower>
  kernels_avx2.cpp kernels_avx512.cpp kernels_portable.cpp)
add_library(bartlett::compiled ALIAS bartlett_compiled)
set_target_properties(bartlett_compiled PROPERTIES EXPORT_NAME compiled)

foreach(target bartlett_upper bartlett_lower bartlett_compiled)
  target_compile_definitions(${target} PUBLIC BARTLETT_COMPILED)
  target_link_libraries(${target} PUBLIC bartlett)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  if(SKBUILD)
    set_target_properties(${target} PROPERTIES
      CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  endif()
endforeach()
# The upper layers have no loop over rows, so -O3 would only lengthen their build.
target_compile_options(bartlett_upper PRIVATE $<$<CONFIG:Release>:-O2>)

if(NOT SKBUILD)
  target_sources(bartlett_upper PRIVATE api.cpp)
elseif(NOT SKBUILD_STATE STREQUAL "editable")
  set_target_properties(bartlett_upper bartlett_lower PROPERTIES UNITY_BUILD ON)
endif()

# A project that adds this one builds the library only if it links it.
if(NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set_target_properties(bartlett_compiled PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
