cmake_minimum_required(VERSION 3.18...4.1)
project(bartlett_tests LANGUAGES CXX)

add_subdirectory(../.. bartlett)
get_target_property(imposed bartlett::bartlett INTERFACE_COMPILE_OPTIONS)
if(imposed)
  message(FATAL_ERROR "bartlett imposes the flags ${imposed}")
endif()

add_executable(core_tests main.cpp kernels.cpp interface.cpp)
target_link_libraries(core_tests PRIVATE bartlett::bartlett)
