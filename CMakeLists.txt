cmake_minimum_required(VERSION 3.18...4.1)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(bartlett VERSION ${version} LANGUAGES CXX)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

if(SKBUILD)
  # The cmeel-eigen build requirement keeps its CMake files under cmeel.prefix.
  find_package(Python REQUIRED COMPONENTS Interpreter)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
      "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 REQUIRED NO_MODULE HINTS ${eigen_prefix})
endif()
if(Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "bartlett needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
endif()
find_package(Threads REQUIRED)
include(GNUInstallDirs)

add_library(bartlett INTERFACE)
add_library(bartlett::bartlett ALIAS bartlett)
target_include_directories(bartlett INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(bartlett INTERFACE cxx_std_17)
target_link_libraries(bartlett INTERFACE Eigen3::Eigen Threads::Threads)

if(SKBUILD)
  add_subdirectory(cpp/bindings)  # first, since it is the longest job
endif()
add_subdirectory(cpp/src)
if(SKBUILD)
  return()
endif()

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_DATADIR}/cmake/bartlett)
configure_package_config_file(cpp/cmake/bartlettConfig.cmake.in bartlettConfig.cmake
  INSTALL_DESTINATION ${config_dir} PATH_VARS CMAKE_INSTALL_LIBDIR)
write_basic_package_version_file(bartlettConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(TARGETS bartlett EXPORT bartlettTargets)
install(EXPORT bartlettTargets NAMESPACE bartlett:: DESTINATION ${config_dir})
# Without a build step, only the headers are installed.
install(TARGETS bartlett_compiled EXPORT bartlettCompiled ARCHIVE OPTIONAL)
install(EXPORT bartlettCompiled NAMESPACE bartlett:: DESTINATION ${config_dir})
install(FILES ${PROJECT_BINARY_DIR}/bartlettConfig.cmake
  ${PROJECT_BINARY_DIR}/bartlettConfigVersion.cmake DESTINATION ${config_dir})
install(DIRECTORY cpp/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
