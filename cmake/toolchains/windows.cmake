# Builds for Windows on x86-64 with MinGW-w64, and runs the programs under Wine.

set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
# Only the posix variant of GCC 12 has std::thread.
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)
# The programs then need none of the compiler's DLLs.
set(CMAKE_EXE_LINKER_FLAGS_INIT -static)
set(CMAKE_CROSSCOMPILING_EMULATOR wine)
