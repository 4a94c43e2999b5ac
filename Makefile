# Needs only Python 3.11 or later. To choose an interpreter: make PYTHON=python3.13 test
PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
# Python compiles only the modules that are used. If it could not keep them, each process would do so again.
unexport PYTHONDONTWRITEBYTECODE

CPP := $(wildcard pipeline/kernels/*/*.cpp pipeline/kernels/*/*.hpp)
KERNELS := $(CPP) pipeline/kernels/CMakeLists.txt pipeline/kernels/backend.py pyproject.toml

.PHONY: demo test test-fast test-floors test-sanitized test-zig test-aarch64 lint docs always

# Installing the dependencies leaves a core free for compiling.
demo:
	@$(MAKE) --no-print-directory --silent --jobs 2 .venv/.has-base .venv/.built
	$(BIN)/matquad build examples/starter.toml
	$(BIN)/python examples/paper_integral.py

# The tests of servers spend much of their time waiting, so three processes suit two cores.
test: .venv/.has-test .venv/.built
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile

test-fast: .venv/.has-test .venv/.built
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow"

# The tests with the lowest version that pyproject.toml allows of each dependency, and the newest of all others.
test-floors: .venv/floors/.built
	.venv/floors/bin/python -m pytest --numprocesses 3 --dist loadfile

# Python itself is not sanitized, so the runtimes must be loaded first, and its own leaks are no news.
test-sanitized: .venv/.has-test .venv/sanitized/.built
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1 \
	.venv/sanitized/bin/python -m pytest --numprocesses 2 --dist loadfile --capture=sys -m "not slow" tests/pipeline

test-zig: .venv/.has-test .venv/zig/.built
	.venv/zig/bin/python -m pytest --numprocesses 2 --dist loadfile -m "not slow" tests/pipeline

# Cross-compiles and links the extension. It needs Debian's g++-aarch64-linux-gnu, and takes this machine's Python.h.
test-aarch64: .venv/.has-lint
	cmake -S pipeline/kernels -B build/aarch64 -DCMAKE_BUILD_TYPE=Release -DCMAKE_SYSTEM_NAME=Linux \
		-DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
		-DPython_INCLUDE_DIR=$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))') \
		-DPython_EXECUTABLE=$(abspath $(BIN)/python) -Dnanobind_DIR=$$($(BIN)/python -m nanobind --cmake_dir)
	cmake --build build/aarch64 --parallel 2

INCLUDES = $(shell $(BIN)/python -c 'import nanobind, numpy, sysconfig; \
	print(*(f"-isystem{one}" for one in (nanobind.include_dir(), numpy.get_include(), sysconfig.get_path("include"))))')

lint: .venv/.has-lint .venv/.built
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	echo $(filter %.cpp,$(CPP)) | xargs -n 4 -P 2 sh -c \
		'$(BIN)/clang-tidy --quiet "$$@" -- -std=c++17 -Wall -Wextra -Ipipeline/kernels $(INCLUDES)' clang-tidy

# A broken link or a public name without a docstring is a warning, and any warning is an error.
docs: .venv/.has-docs .venv/.built
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html."

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "matquad needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv

# The dependencies, with the extras that are named, apart from matquad: installing that would compile it each time.
.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a few minutes."
	@$(BIN)/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		extras = [project["optional-dependencies"].get(name, []) for name in "$*".split(",")]; \
		print(*sum(extras, project["dependencies"]), sep="\n")' > $@.txt
	$(BIN)/python $(PIP) --constraint constraints.txt --requirement $@.txt
	@touch $@ .venv/.has-base $$(echo $@ | sed 's|,| .venv/.has-|g')

# An editable install lists the modules, so it must be made again when one comes or goes.
.venv/modules.txt: always | $(BIN)/pip
	@find matquad pipeline storage flows -name '*.py' | sort > $@.new; cmp -s $@.new $@ || cp $@.new $@

.venv/.built: $(KERNELS) .venv/modules.txt | $(BIN)/pip
	@echo "Compiling the kernels."
	$(BIN)/python $(PIP) --no-deps --editable .
	@touch $@

# Environments that have their own matquad, and all else from .venv. With an empty PATH, the build finds no compiler.
.venv/sanitized/.built: SETTINGS := cmake.define.MATQUAD_SANITIZE=ON cmake.define.CMAKE_CXX_COMPILER=g++ install.strip=false
.venv/zig/.built: VARIABLES := PATH= CXX=
.venv/sanitized/.built .venv/zig/.built: $(KERNELS) .venv/modules.txt | $(BIN)/pip
	$(PYTHON) -m venv --clear --without-pip $(@D)
	$(VARIABLES) $(BIN)/pip --python $(@D)/bin/python install --quiet --no-deps --editable . $(SETTINGS:%=--config-settings %)
	cd $(@D)/lib/*/site-packages && echo $(abspath .venv)/lib/*/site-packages > others.pth
	@touch $@

.venv/floors/.built: $(KERNELS) .venv/modules.txt | $(BIN)/pip
	$(PYTHON) -m venv --clear $(@D)
	sed -n '/^dependencies/,/^test /s/.*"\([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > $(@D)/floors.txt
	$(@D)/bin/python $(PIP) --constraint $(@D)/floors.txt --editable '.[test]'
	@touch $@
