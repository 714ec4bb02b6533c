# Short cuts over CMake. Each installs the Debian packages that it needs and finds missing.
#   make        build/bin/legato
#   make demo   simulates a walk, runs it and prints the error
#   make fast   the C++ tests except for the slow ones
#   make test   the C++ and the Python tests
#   make ros1   build/bin/legato_ros1
#   make test-ros   both ROS nodes
#   make test-arm   the vector kernels on emulated 64-bit ARM

# Some units take 1.5 GB to compile.
JOBS ?= $(shell awk -v cores=$$(nproc) '/^MemTotal/ { n = int($$2 / 1.5e6); print n < 1 ? 1 : n < cores ? n : cores }' /proc/meminfo)
export CMAKE_BUILD_PARALLEL_LEVEL = $(JOBS)
VENV = build/venv

.PHONY: all demo fast test test-cpp test-python test-build python installed ros1 test-ros test-arm clean
.NOTPARALLEL:

all:
	@cmake/install-packages build make
	@test -f build/build.ninja || cmake -S . -B build -G Ninja
	cmake --build build --target legato_command

demo: all
	build/bin/legato simulate -o build/demo/walk.bag
	build/bin/legato run build/demo/walk.bag -o build/demo/out --truth build/demo/walk.truth.tum
	@echo "Open build/demo/out/report.html in a browser."

test: test-cpp test-python

test-build:
	@cmake/install-packages build make test python
	cmake -S . -B build -G Ninja -DLEGATO_BUILD_TESTS=ON -DLEGATO_BUILD_BENCHMARKS=ON
	cmake --build build

test-cpp: test-build
	ctest --test-dir build --parallel $(JOBS) --output-on-failure --no-tests=error

fast: test-build
	ctest --test-dir build --parallel $(JOBS) --output-on-failure --no-tests=error --exclude-regex '[./]Slow'

# The package as a user gets it, with the tools that test it. With the same compiler, ccache has the library's objects.
python: test-build
	@test -x $(VENV)/bin/pip || python3 -m venv $(VENV)
	CXX=$${CXX:-c++} $(VENV)/bin/pip install --quiet --disable-pip-version-check '.[test]'
	@# Its pin on rosbags conflicts with evalio's, and the part that is used works with either.
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --no-deps 'ouster-sdk>=1.0,<2' more-itertools

test-python: python
	$(VENV)/bin/pytest

# The nodes link this copy of the library.
installed: all
	cmake --install build --prefix build/installed >/dev/null

ros1: installed
	@cmake/install-packages ros1
	cmake -S ros/ros1 -B build/ros1 -G Ninja -DCMAKE_PREFIX_PATH="$(CURDIR)/build/installed"
	cmake --build build/ros1
	cmake --install build/ros1 --prefix build >/dev/null

# The tests mostly wait for their playback, so both sets run at once.
test-ros: ros1
	@cmake/install-packages python test-ros
	tests/ros/build-ros2
	echo 1 2 | xargs -n 1 -P 2 tests/ros/run

test-arm:
	tests/run-on-arm

clean:
	rm -rf build build-sanitize build-tidy build-wheel
