cmake_minimum_required(VERSION 3.18...4.1)
project(bartlett_agreement LANGUAGES CXX)

find_package(bartlett REQUIRED COMPONENTS compiled)
add_executable(agreement agreement.cpp)
target_link_libraries(agreement PRIVATE bartlett::compiled)
