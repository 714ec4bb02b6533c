"""The C++ library in another project."""

import json
import shutil
import subprocess

import pytest
from conftest import PROGRAM, ROOT


def cmake(*arguments, status=0):
    done = subprocess.run(["cmake", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def assert_streams(program, walk):
    lines = subprocess.check_output([program, walk], text=True).splitlines()
    assert sum(line.startswith("position ") for line in lines) > 40 and "scan 40 is good" in lines


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """An installed copy that has since been moved."""
    folder = tmp_path_factory.mktemp("installed")
    cmake("--install", PROGRAM.parents[1], "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


def test_find_package(prefix, walk, tmp_path):
    source = shutil.copytree(ROOT / "examples", tmp_path / "source")
    cmake("-S", source, "-B", tmp_path / "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    cmake("--build", tmp_path / "build")
    assert_streams(tmp_path / "build/stream", walk)
    assert subprocess.check_output([prefix / "bin/legato", "config"]).startswith(b"format_version")


def test_installed_headers_need_no_others(prefix):
    source = "".join(f'#include "{header}"\n' for header in sorted(prefix.glob("include/**/*.h")))
    eigen = subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True).split()
    compiler = ["c++", "-std=c++20", "-fsyntax-only", f"-I{prefix}/include", *eigen, "-xc++", "-"]
    assert "odometry.h" in source
    subprocess.run(compiler, input=source, text=True, check=True)


def test_add_subdirectory_sets_no_flag_of_the_host(tmp_path):
    cmake("-S", ROOT / "examples", "-B", tmp_path, f"-DLEGATO_SOURCE={ROOT}", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON")
    commands = {
        c["file"].split("/")[-1]: c["command"].split()
        for c in json.loads((tmp_path / "compile_commands.json").read_text())
    }
    assert not [flag for flag in commands["stream.cpp"] if flag.startswith(("-O", "-W", "-f", "-m", "-DNDEBUG"))]
    assert "-O3" in commands["unity_odometry_cxx.cxx"]
    assert "CMAKE_BUILD_TYPE:STRING=\n" in (tmp_path / "CMakeCache.txt").read_text()


def test_a_missing_library_gives_the_line_that_installs_it(tmp_path):
    message = cmake("-S", ROOT, "-B", tmp_path, "-DCMAKE_DISABLE_FIND_PACKAGE_TBB=ON", status=1).stderr
    assert "Not found: TBB" in message and "sudo apt-get install" in message and "libtbb-dev" in message
