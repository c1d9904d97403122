cmake_minimum_required(VERSION 3.18...3.31)
project(koopspec_mpi_example LANGUAGES CXX)

if(NOT TARGET koopspec::koopspec)
  find_package(koopspec REQUIRED)
endif()
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

add_executable(reduce reduce.cpp)
target_link_libraries(reduce PRIVATE koopspec::koopspec MPI::MPI_CXX)

add_executable(mpi_modes modes.cpp)
set_target_properties(mpi_modes PROPERTIES OUTPUT_NAME modes)
target_link_libraries(mpi_modes PRIVATE koopspec::koopspec MPI::MPI_CXX)
