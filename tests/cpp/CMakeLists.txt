cmake_minimum_required(VERSION 3.18...4.1)
project(bartlett_tests LANGUAGES CXX)

add_subdirectory(../.. bartlett)
foreach(target bartlett::bartlett bartlett::compiled)
  get_target_property(imposed ${target} INTERFACE_COMPILE_OPTIONS)
  if(imposed)
    message(FATAL_ERROR "${target} imposes the flags ${imposed}")
  endif()
endforeach()

add_executable(core_tests main.cpp contrast.cpp interface.cpp kernels.cpp numeric.cpp panels.cpp scan.cpp
  threads.cpp)
target_link_libraries(core_tests PRIVATE bartlett::bartlett)
add_executable(thread_tests main.cpp scan.cpp threads.cpp)
target_link_libraries(thread_tests PRIVATE bartlett::bartlett)
# As one file each, Eigen's code is instrumented once.
set_target_properties(core_tests thread_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
