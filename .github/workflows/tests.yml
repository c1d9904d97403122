name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  tests:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, python: "3.10" }
          - { os: ubuntu-24.04-arm, python: "3.13" }
          - { os: macos-15, python: "3.13" }
          # The kernels use the vector extensions of GCC and Clang, which MSVC lacks.
          - { os: windows-2025, python: "3.13", cmake_args: -TClangCL }
    defaults:
      run:
        shell: bash
    env:
      CMAKE_ARGS: ${{ matrix.cmake_args }}
      OPENBLAS_NUM_THREADS: 1
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install "pip>=25.1"
      - run: python -m pip install --group build --group test -r third_party/eigen.txt
      - name: Build the package and the C++ tests
        run: >-
          python -m pip install --no-build-isolation -C build-dir=build/main
          -C cmake.define.KOOPSPEC_TESTS=ON ".[all]"
      - run: ctest --test-dir build/main -C Release --output-on-failure --no-tests=error
      - run: python -m pytest -q -n auto

  site:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - run: sudo apt-get update && sudo apt-get install -y doxygen
      - run: make site
      - uses: actions/upload-artifact@v5
        with:
          name: site
          path: build/site
