cmake_minimum_required(VERSION 3.18...4.1)
project(bartlett_tests LANGUAGES CXX)

add_subdirectory(../.. bartlett)
foreach(target bartlett::bartlett bartlett::compiled)
  get_target_property(imposed ${target} INTERFACE_COMPILE_OPTIONS)
  if(imposed)
    message(FATAL_ERROR "${target} imposes the flags ${imposed}")
  endif()
endforeach()

add_executable(core_tests main.cpp interface.cpp kernels.cpp numeric.cpp panels.cpp scan.cpp
  threads.cpp)
target_link_libraries(core_tests PRIVATE bartlett::compiled)
add_executable(thread_tests main.cpp scan.cpp threads.cpp)
target_link_libraries(thread_tests PRIVATE bartlett::compiled)
