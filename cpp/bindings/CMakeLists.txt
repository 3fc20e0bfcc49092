find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS module.cpp models.cpp analysis.cpp scan.cpp)
# The bindings only convert, so more optimisation would buy nothing but a longer build.
target_compile_options(_core PRIVATE -O1)
# pybind11's own code is most of each file's cost, so a one-off build compiles it once.
if(NOT SKBUILD_STATE STREQUAL "editable")
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
endif()
target_link_libraries(_core PRIVATE bartlett_upper bartlett_lower bartlett_vector)
if(MINGW)  # users have none of its libraries
  target_link_options(_core PRIVATE -static)
endif()

install(TARGETS _core LIBRARY DESTINATION bartlett)
install(DIRECTORY ../include DESTINATION bartlett)
