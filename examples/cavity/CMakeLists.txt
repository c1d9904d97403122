cmake_minimum_required(VERSION 3.18...3.31)
project(koopspec_cavity_example LANGUAGES CXX)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

if(NOT TARGET koopspec::koopspec)
  find_package(koopspec REQUIRED)
endif()
# The solver needs Eigen for itself, and looks for it in the same places as koopspec's own build.
include(../../third_party/Eigen.cmake)

add_executable(cavity basis.cpp flow.cpp main.cpp modes.cpp)
target_include_directories(cavity SYSTEM PRIVATE ${KOOPSPEC_EIGEN_INCLUDE_DIR})
target_link_libraries(cavity PRIVATE koopspec::koopspec)
