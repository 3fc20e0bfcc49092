# One file a layer, and one an instruction set, so that they build in parallel.
add_library(bartlett_upper OBJECT EXCLUDE_FROM_ALL inference.cpp fit.cpp)
add_library(bartlett_lower OBJECT EXCLUDE_FROM_ALL model.cpp numeric.cpp scan.cpp)
add_library(bartlett_vector OBJECT EXCLUDE_FROM_ALL
  kernels_avx2.cpp kernels_avx512.cpp kernels_portable.cpp)
set(parts bartlett_upper bartlett_lower bartlett_vector)
foreach(part ${parts})
  target_compile_definitions(${part} PUBLIC BARTLETT_COMPILED)
  target_link_libraries(${part} PUBLIC bartlett)
endforeach()
set_target_properties(${parts} PROPERTIES POSITION_INDEPENDENT_CODE ON)
# The upper layers have no loop over rows, so -O3 would only lengthen their build.
target_compile_options(bartlett_upper PRIVATE $<$<CONFIG:Release>:-O2>)
# The lower layers need only its vectoriser.
target_compile_options(bartlett_lower PRIVATE "$<$<CONFIG:Release>:-O2;-ftree-vectorize>")

# GCC cannot align Windows' stack for AVX, and not every build of it knows to avoid aligned moves.
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  target_compile_options(bartlett_vector PRIVATE -Wa,-muse-unaligned-vector-move)
endif()

if(SKBUILD)
  set_target_properties(${parts} PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  # A one-off build joins each pair of layers, which then share their Eigen code.
  if(NOT SKBUILD_STATE STREQUAL "editable")
    set_target_properties(bartlett_upper bartlett_lower PROPERTIES UNITY_BUILD ON)
    # Otherwise one file would take longer than all the others together.
    set_source_files_properties(numeric.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  endif()
  return()
endif()

add_library(bartlett_compiled STATIC api.cpp $<TARGET_OBJECTS:bartlett_upper>
  $<TARGET_OBJECTS:bartlett_lower> $<TARGET_OBJECTS:bartlett_vector>)
add_library(bartlett::compiled ALIAS bartlett_compiled)
target_compile_definitions(bartlett_compiled PUBLIC BARTLETT_COMPILED)
target_link_libraries(bartlett_compiled PUBLIC bartlett)
set_target_properties(bartlett_compiled PROPERTIES EXPORT_NAME compiled POSITION_INDEPENDENT_CODE ON)
# A project that adds this one builds the library only if it links it.
if(NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set_target_properties(bartlett_compiled PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
