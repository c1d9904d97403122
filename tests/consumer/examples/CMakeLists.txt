# The examples, built against an installed koopspec, and the programs that check them.

cmake_minimum_required(VERSION 3.18...3.31)
project(consumer_examples LANGUAGES CXX)

find_package(koopspec REQUIRED)
find_package(Threads REQUIRED)

add_subdirectory(../../../examples/mpi mpi)
add_subdirectory(../../../examples/cavity cavity)
# All of the solver: the linker would pick an unoptimised source's copy of Eigen's loops.
target_compile_options(cavity PRIVATE -O2 -DNDEBUG)

add_executable(check_cavity check_cavity.cpp)
target_link_libraries(check_cavity PRIVATE koopspec::koopspec)

add_executable(many_ranks many_ranks.cpp)
target_include_directories(many_ranks PRIVATE threads_as_ranks)
target_link_libraries(many_ranks PRIVATE koopspec::koopspec Threads::Threads)
