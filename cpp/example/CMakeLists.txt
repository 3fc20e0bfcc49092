cmake_minimum_required(VERSION 3.18...4.1)
project(bartlett_example LANGUAGES CXX)

# The compiled library builds much faster. Without it, the headers alone give the same program.
find_package(bartlett REQUIRED)
if(TARGET bartlett::compiled)
  link_libraries(bartlett::compiled)
else()
  link_libraries(bartlett::bartlett)
endif()

add_executable(example main.cpp)
add_executable(fit_once fit_once.cpp)
