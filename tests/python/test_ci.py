"""Steps of .ci/run, in small repositories with stand-ins for the tools that they call."""

import os
import shutil
import subprocess

import pytest
from conftest import ROOT

SOURCES = ["src/legato/a.cpp", "tests/a_test.cpp", "fuzz/a.cpp", "python/bindings/a.cpp"]
TOOLS = {
    "cmake/install-packages": "true",
    "bin/cmake": "true",
    "build/venv/bin/python": "echo include",
    "bin/clang-tidy": """for given; do :; done
        for file in $given $(sed -n 's/^#include "\\(.*\\)"/\\1/p' $given); do
            echo "checked ${file#$PWD/}"; ! grep -q fault "$file" || exit 1
        done""",
}


@pytest.mark.parametrize("faulty", [None, *SOURCES])
def test_tidy_checks_every_source_and_fails_with_any(tmp_path, faulty):
    files = {name: "fault" if name == faulty else "" for name in SOURCES}
    files["build-tidy/unit.cxx"] = f'#include "{tmp_path}/{SOURCES[0]}"\n'
    files["build-tidy/compile_commands.json"] = f'[{{\n  "file": "{tmp_path}/build-tidy/unit.cxx"\n}}]\n'
    for name, text in (files | {name: f"#!/bin/sh\n{script}\n" for name, script in TOOLS.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    environment = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
    subprocess.run(["git", "init", "--quiet"], cwd=tmp_path, env=environment, check=True)

    done = subprocess.run([tmp_path / ".ci/run", "tidy"], env=environment, capture_output=True, text=True)
    assert [done.stdout.splitlines().count(f"checked {name}") for name in SOURCES] == [1] * len(SOURCES)
    assert (done.returncode == 0) == (faulty is None)


@pytest.mark.parametrize(
    "files, fault",
    [
        ({"map/a.h": '#include "legato/core/time.h"'}, ""),
        ({"core/deep/a.h": '#include "legato/map/voxel.h"'}, "includes legato/map/voxel.h"),
        ({"core/a.cpp": "#include <legato/map/voxel.h>"}, "includes legato/map/voxel.h"),
        ({"core/a.cpp": '#include "../map/voxel.h"'}, "includes ../map/voxel.h"),
        ({"new/a.h": ""}, "not in docs/architecture.md"),
        ({f"map/{i}.h": "" for i in range(14)}, "14 modules"),
    ],
)
def test_layers_fails_with_an_include_from_below_or_a_full_folder(tmp_path, files, fault):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for name, text in files.items():
        (tmp_path / "src/legato" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "src/legato" / name).write_text(text)
    done = subprocess.run([ROOT / ".ci/layers.py", tmp_path], capture_output=True, text=True)
    assert (done.returncode != 0, fault in done.stderr) == (bool(fault), True)
