cmake_minimum_required(VERSION 3.18...4.1)
project(bartlett_example LANGUAGES CXX)

find_package(bartlett REQUIRED)
add_executable(example main.cpp)
target_link_libraries(example PRIVATE bartlett::bartlett)
