"""Runs the examples in the README and the docs, each page from top to bottom in a folder of its own."""

import os
import re
import shlex
import subprocess
import sys
from itertools import takewhile

import pytest
from conftest import PROGRAM, ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, language)], ids=lambda page: page.name)


def command_lines(page):
    """The calls of legato in shell blocks and in indented blocks."""
    code = "\n".join([*blocks(page, "(?:sh|bash|console)"), *re.findall(r"^    (.*)", page.read_text(), re.MULTILINE)])
    return re.findall(r"^(?:\$ )?(?:build/bin/)?(legato [a-z].*)", code.replace("\\\n", " "), re.MULTILINE)


def supply_inputs(words, folder, walk):
    """A simulated walk stands in for each recording or trajectory that the page takes the reader to have."""
    recordings = list(takewhile(lambda word: word[0] not in "->|", words[2:])) if words[1] in ("run", "inspect") else []
    for before, word in zip(words[1:], words[2:], strict=False):
        path = folder / word
        is_input = word in recordings or path.suffix in (".tum", ".csv", ".txt")
        if is_input and words[1] != "simulate" and before != ">" and not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.symlink_to(walk if word in recordings else walk.with_suffix(".truth.tum"))


@pytest.mark.parametrize("page", [page for page in PAGES if command_lines(page)], ids=lambda page: page.name)
def test_commands(page, command, walk, tmp_path):
    for line in command_lines(page):
        words = shlex.split(line, comments=True)
        usage = command(*words[1 : 3 if words[1] == "study" else 2], "--help").stdout
        for flag in re.findall(r"(?<= )--?[a-z][\w-]*", " ".join(words).split("|")[0]):
            assert re.search(rf"{flag}\b(?!-)", usage), f"{flag} in {line}"
        # The studies take minutes and have their own tests. The rest need topics or files that only the reader has.
        if words[1] == "study" or re.search(r"[ =][/~]|[*…]|\.\.\.| \[| [A-Z]{3,}\b", " ".join(words)):
            continue
        supply_inputs(words, tmp_path, walk)
        path = f"{PROGRAM.parent}:{os.environ['PATH']}"
        subprocess.run(
            ["bash", "-o", "pipefail", "-c", line], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
        )


@pages_with("python")
def test_python(page, walk, tmp_path):
    code = "\n".join(blocks(page, "python"))
    for name in re.findall(r'(?:run|Recording)\("([\w.]+)"', code):
        supply_inputs(["legato", "run", name], tmp_path, walk)
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pages_with("cpp")
def test_cpp_compiles(page):
    eigen = subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True).split()
    compiler = ["c++", "-std=c++20", "-fsyntax-only", f"-I{ROOT}/src", *eigen, "-xc++", "-"]
    subprocess.run(compiler, input="\n".join(blocks(page, "cpp")), text=True, check=True)


@pages_with("yaml")
def test_settings_are_accepted(page, command, tmp_path):
    reader = ["simulate", "--list"] if page.stem == "simulation" else ["config"]
    for block in blocks(page, "yaml"):
        (tmp_path / "settings.yaml").write_text(block)
        command(*reader, "--config", tmp_path / "settings.yaml")


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", re.sub(r"(?s)```.*?```", "", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
