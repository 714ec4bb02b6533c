"""The tidy step of .ci/run, in a small repository with stand-ins for the tools that it calls."""

import os
import shutil
import subprocess

import pytest
from conftest import ROOT

SOURCES = ["src/legato/a.cpp", "tests/a_test.cpp", "fuzz/a.cpp", "python/bindings/a.cpp"]
TOOLS = {
    "cmake/install-packages": "true",
    "build/venv/bin/python": "echo include",
    "bin/clang-tidy": 'for file; do :; done; echo "checked $file"; ! grep -q fault "$file"',
}


@pytest.mark.parametrize("faulty", [None, *SOURCES])
def test_tidy_checks_every_source_and_fails_with_any(tmp_path, faulty):
    files = {name: "fault" if name == faulty else "" for name in SOURCES}
    for name, text in (files | {name: f"#!/bin/sh\n{script}\n" for name, script in TOOLS.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    environment = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
    subprocess.run(["git", "init", "--quiet"], cwd=tmp_path, env=environment, check=True)

    done = subprocess.run([tmp_path / ".ci/run", "tidy"], env=environment, capture_output=True, text=True)
    assert {f"checked {name}" for name in SOURCES} <= set(done.stdout.splitlines())
    assert (done.returncode == 0) == (faulty is None)
