find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

# The cmeel-eigen build requirement keeps its CMake files under cmeel.prefix.
execute_process(
  COMMAND ${Python_EXECUTABLE} -c
    "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'))"
  OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(Eigen3 REQUIRED NO_MODULE HINTS ${eigen_prefix})

pybind11_add_module(_core NO_EXTRAS module.cpp runtime.cpp models.cpp fitting.cpp inference.cpp)
# One translation unit, so that the kernels are compiled once.
set_target_properties(_core PROPERTIES UNITY_BUILD ON)
target_compile_features(_core PRIVATE cxx_std_17)
target_include_directories(_core PRIVATE ../include)
target_link_libraries(_core PRIVATE Eigen3::Eigen Threads::Threads)

install(TARGETS _core LIBRARY DESTINATION bartlett)
install(DIRECTORY ../include DESTINATION bartlett)
