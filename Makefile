# Needs Python 3.10 or later and GCC or Clang. Everything else is installed into .venv.

PYTHON ?= python3
VENV := $(CURDIR)/.venv
BUILD := build/main
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)

export PATH := $(VENV)/bin:$(PATH)
export CMAKE_BUILD_PARALLEL_LEVEL := $(JOBS)
PY := $(VENV)/bin/python
PIP := $(PY) -m pip install --quiet
# The extension and the C++ tests share one build folder, so the core is compiled once. An isolated
# build would put pybind11 and Eigen at a new path each time, and so compile everything again.
INSTALL := $(PIP) --no-build-isolation -C build-dir=$(BUILD) -C build.targets=_core \
	-C cmake.define.KOOPSPEC_TESTS=ON

.PHONY: demo test test-pandas2 test-arm test-windows test-openfoam build tools lint format sanitize site bench \
	vendor clean

demo: $(VENV)/.tools
	@echo "Compiling koopspec; the first time takes a few minutes."
	$(INSTALL) ".[plot]"
	$(PY) examples/demo.py

test: build $(VENV)/.group-test
	ctest --test-dir $(BUILD) --parallel $(JOBS) --output-on-failure --no-tests=error
	OPENBLAS_NUM_THREADS=1 $(PY) -m pytest -q -n $(JOBS) --dist worksteal

# The tests of labelled objects again, with the older major version of pandas ahead on the path.
test-pandas2: $(VENV)/.installed $(VENV)/.group-test build/pandas2/.installed
	PYTHONPATH=build/pandas2 $(PY) -c "import pandas; assert pandas.__version__.startswith('2.')"
	PYTHONPATH=build/pandas2 OPENBLAS_NUM_THREADS=1 $(PY) -m pytest -q \
		tests/python/test_objects.py tests/python/test_time_stamps.py

build/pandas2/.installed: $(VENV)/.tools
	$(PIP) --upgrade --no-deps --target build/pandas2 "pandas>=2,<3" pytz tzdata
	touch $@

# The C++ tests, cross-compiled and emulated. Each target names the packages that it lacks.
test-arm test-windows: $(VENV)/.tools
	.ci/cross $(@:test-%=%)

# The function object and the reading of fields, in conda-forge's OpenFOAM. It needs micromamba.
OPENFOAM ?= $(CURDIR)/build/openfoam
IN_OPENFOAM := micromamba run -p $(OPENFOAM)
test-openfoam: $(VENV)/.tools $(OPENFOAM)/lib/sys-mpich
	$(INSTALL) ".[mesh]" pytest
	$(IN_OPENFOAM) cmake -S examples/openfoam -B build/function-object -DCMAKE_BUILD_TYPE=Release \
		-Dkoopspec_DIR="$$($(PY) -m koopspec --cmake-dir)"
	cmake --build build/function-object
	LD_LIBRARY_PATH=$(CURDIR)/build/function-object $(IN_OPENFOAM) $(PY) -m pytest -q -s tests/openfoam

# That build looks for its MPI layer under a name that it lacks, and so would run only serially.
$(OPENFOAM)/lib/sys-mpich:
	micromamba create --yes --quiet -p $(OPENFOAM) --override-channels -c conda-forge openfoam=2412
	ln -s mpich-3.3 $@

build: $(VENV)/.tools
	$(INSTALL) ".[all]"
	cmake --build $(BUILD)
	touch $(VENV)/.installed

tools: $(VENV)/.tools

bench: build $(VENV)/.group-bench
	$(PY) bench/speed.py
	$(PY) bench/vector.py moments modes

CXX_FILES = $(shell git ls-files '*.cpp' '*.hpp' '*.c' '*.h')

lint: $(VENV)/.group-lint $(VENV)/.installed
	ruff check .
	ruff format --check .
	mypy
	PYTHONPATH=python lint-imports --no-cache --no-logo
	$(PY) .ci/private_names.py
	$(PY) .ci/layers.py
	! grep -n 'py::gil_scoped_' cpp/bindings/*.cpp  # These abort at exit; see ReleasedGil.
	@echo clang-format --dry-run --Werror
	@clang-format --dry-run --Werror $(CXX_FILES)
	$(PY) .ci/tidy.py $(JOBS)

format: $(VENV)/.group-lint
	ruff check --fix .
	ruff format .
	clang-format -i $(CXX_FILES)

sanitize: $(VENV)/.tools
	.ci/sanitize

# The manual as a site: open build/site/index.html. A warning is an error.
site: $(VENV)/.group-docs $(VENV)/.installed
	@command -v doxygen >/dev/null || { echo "doxygen is missing. On Debian or Ubuntu: apt-get install doxygen"; exit 1; }
	rm -rf build/site build/doctrees build/doxygen docs/reference/generated
	mkdir -p build/doxygen
	doxygen docs/_site/Doxyfile
	sphinx-build --quiet --fail-on-warning --conf-dir docs/_site --doctree-dir build/doctrees . build/site

vendor: $(VENV)/.tools
	cmake -DPython_EXECUTABLE=$(PY) -P third_party/Eigen.cmake

clean:
	rm -rf build dist $(VENV) third_party/eigen docs/reference/generated

$(VENV)/.tools: pyproject.toml third_party/eigen.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) "pip>=25.1"
	$(PIP) --group build -r third_party/eigen.txt
	touch $@

# mypy reads the types of NumPy and the extras.
$(VENV)/.installed:
	$(MAKE) build

$(VENV)/.group-%: $(VENV)/.tools
	$(PIP) --group $*
	touch $@
