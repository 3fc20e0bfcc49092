cmake_minimum_required(VERSION 3.18...4.1)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(bartlett VERSION ${version} LANGUAGES CXX)

if(SKBUILD)
  add_subdirectory(cpp/bindings)
  return()
endif()

if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 REQUIRED NO_MODULE)
endif()
if(Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "bartlett needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
endif()
find_package(Threads REQUIRED)
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

add_library(bartlett INTERFACE)
add_library(bartlett::bartlett ALIAS bartlett)
target_include_directories(bartlett INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(bartlett INTERFACE cxx_std_17)
target_link_libraries(bartlett INTERFACE Eigen3::Eigen Threads::Threads)

set(config_dir ${CMAKE_INSTALL_DATADIR}/cmake/bartlett)
write_basic_package_version_file(bartlettConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(TARGETS bartlett EXPORT bartlettTargets)
install(EXPORT bartlettTargets NAMESPACE bartlett:: DESTINATION ${config_dir})
install(FILES cpp/cmake/bartlettConfig.cmake ${PROJECT_BINARY_DIR}/bartlettConfigVersion.cmake
  DESTINATION ${config_dir})
install(DIRECTORY cpp/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
