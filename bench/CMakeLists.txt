# The jobs of speed.py that Python cannot reach, loaded through ctypes.

add_library(koopspec_bench MODULE native.cpp)
koopspec_configure(koopspec_bench)
target_link_libraries(koopspec_bench PRIVATE koopspec)
set_target_properties(koopspec_bench PROPERTIES PREFIX "" SUFFIX ".so")
