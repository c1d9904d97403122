#!/usr/bin/env bash
# Uses koopspec from C, C++ and Fortran by every CMake route, and runs the MPI and cavity examples.
#
#     tests/consumer/run.sh [PYTHON]
#
# PYTHON is an interpreter with koopspec installed; with it, the wheel's package is tried too, and all
# four languages must give the same spectra. Needs CMake, C, C++ and Fortran compilers and MPI
# (Debian: gfortran libopenmpi-dev), and Eigen as for any build. With ccache it takes half the
# time.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
source_dir=$(cd "$here/../.." && pwd)
python=${1:+$("$1" -c "import sys; print(sys.executable)")}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}
unset CMAKE_BUILD_TYPE
if command -v ccache >/dev/null; then
  # The static and the shared library then share most of their objects. The unity batches lie in
  # the build folders, so they match only by their relative paths.
  export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_DIR=${CCACHE_DIR:-$work/ccache} CCACHE_BASEDIR=$work
fi

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

quietly() {
  "$@" >"$work/log" 2>&1 || { cat "$work/log"; fail "$*"; }
}

# build NAME FOLDER OPTION...
build() {
  echo "[$SECONDS s] $1"
  quietly cmake -S "$2" -B "$work/$1" "${@:3}"
  quietly cmake --build "$work/$1"
}

# consume NAME OPTION...
consume() {
  build "$1" "$here" "${@:2}"
  (cd "$work/$1" && quietly ctest --output-on-failure --no-tests=error)
}

# Each build of the library serves two routes: inside a host, and then installed and moved.
# embed_then_install ROUTE KIND OPTION...
embed_then_install() {
  consume "$1-$2" -DKOOPSPEC_SOURCE="$source_dir" -DROUTE="$1" -DKOOPSPEC_INSTALL=ON "${@:3}"
  quietly cmake --install "$work/$1-$2" --prefix "$work/staged"
  mv "$work/staged" "$work/$2"
  rm -r "${work:?}/$1-$2"
  consume "find_package-$2" -DCMAKE_PREFIX_PATH="$work/$2"
}

check_that_eigen_is_renamed() {
  nm --demangle "$work"/static/lib*/libkoopspec.a >"$work/symbols"
  if grep -m 3 '\bEigen::' "$work/symbols"; then fail "these would merge with a host's Eigen"; fi
}

run_mpi_example() {
  # Open MPI does not run as root, which is the only user in many containers.
  local launcher=()
  if [ "$(id -u)" = 0 ]; then
    chmod -R a+rX "$work"
    launcher=(setpriv --reuid=65534 --regid=65534 --clear-groups env HOME=/)
  fi
  for program in reduce modes; do
    OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo \
      "${launcher[@]}" mpirun -host localhost:2 -n 2 "$work/examples/mpi/$program"
  done
  "$work/examples/many_ranks"
}

# Kills the solver once it has printed the given line, and so has saved that far.
# kill_at LINE COMMAND...
kill_at() {
  : >progress
  "${@:2}" >progress &
  local solver=$!
  until grep -q "$1" progress; do
    kill -0 "$solver" || fail "the solver ended before '$1'"
    sleep 0.02
  done
  kill -KILL "$solver"
  if wait "$solver" 2>/dev/null; then fail "the solver ended before it was killed"; fi
}

run_cavity_example() {
  local coarse=("$work/examples/cavity/cavity" --modes 24 --steps 16 --order 100)
  local late=("${coarse[@]}" --transient 1300 --duration 400)
  "${late[@]}" --store 1 --output periodic >periodic.txt &
  local periodic=$!

  # This early the flow is chaotic, so the least slip in resuming would grow.
  local early=("${coarse[@]}" --transient 200 --duration 400)
  "${early[@]}" --output unbroken >/dev/null
  kill_at "t = 100 of" "${early[@]}" --output resumed
  kill_at "t = [34]00 of" "${early[@]}" --output resumed
  "${early[@]}" --output resumed | grep resuming
  if "${early[@]}" --output resumed --reynolds 9000 2>/dev/null; then
    fail "the solver resumed a run with other settings"
  fi

  cp "$here/examples/cavity-v1.restart" stored.restart
  "$work/examples/cavity/cavity" --reynolds 500 --modes 8 --steps 16 --order 10 --transient 10 \
    --duration 40 --output stored | grep "resuming at t = 30"

  wait "$periodic"
  grep -A 3 "rad per" periodic.txt
  cp periodic.restart modes.restart
  kill_at "snapshot 200 of" "${late[@]}" --output modes
  "${late[@]}" --output modes | grep "resuming at snapshot"
  cmp periodic.vtk modes.vtk
  "$work/examples/check_cavity" unbroken.ksp resumed.ksp periodic.ksp
}

cd "$work"
embed_then_install add_subdirectory static
check_that_eigen_is_renamed
embed_then_install FetchContent shared -DBUILD_SHARED_LIBS=ON
consume fortran-alone -DCMAKE_PREFIX_PATH="$work/shared" -DLANGUAGES=Fortran

build examples "$here/examples" -DCMAKE_PREFIX_PATH="$work/static"
run_mpi_example
run_cavity_example

if [ -n "$python" ]; then
  consume wheel -Dkoopspec_DIR="$("$python" -m koopspec --cmake-dir)" -DPYTHON_WITH_KOOPSPEC="$python"
  "$python" -m koopspec analyze periodic.ksp --dt 0.5 --plot cavity.png
  "$python" "$source_dir/examples/cavity/draw_modes.py" periodic | grep "mode 0: correlation \(0.999\|1.000\)"
  [ -s cavity.png ] || fail "the command line drew nothing from the solver's checkpoint"
fi
echo "[$SECONDS s] passed"
