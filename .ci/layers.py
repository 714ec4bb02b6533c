#!/usr/bin/env python3
"""layers.py [ROOT]: checks that each folder of the library includes only those above it, and that none is too full."""

import re
import sys
from collections import defaultdict
from pathlib import Path

MOST_MODULES = 13


def read_order(root: Path) -> list[str]:
    """The folders as the first table of the architecture page lists them."""
    table = (root / "docs/architecture.md").read_text().partition("| `src/legato/` |")[2].partition("\n\n")[0]
    return re.findall(r"^\| `(\w+)/` \|", table, re.MULTILINE)


def find_faults(root: Path) -> list[str]:
    order, faults = read_order(root), []
    modules: dict[Path, set[str]] = defaultdict(set)
    for path in sorted([*(root / "src").rglob("*.h"), *(root / "src").rglob("*.cpp")]):
        name = path.relative_to(root)
        modules[name.parent].add(name.stem)
        if name.parts[1] != "legato":
            continue
        if name.parts[2] not in order:
            faults.append(f"{name}: its folder is not in docs/architecture.md. Add it to the table there.")
            continue
        allowed = [f"legato/{folder}/" for folder in order[: order.index(name.parts[2]) + 1]]
        for included in re.findall(r'^\s*#\s*include\s*(?:"|<(?=legato/))([^">]+)', path.read_text(), re.MULTILINE):
            if not included.startswith(tuple(allowed)) or ".." in included:
                faults.append(f"{name}: it includes {included}, which is not in its own folder or one above it.")
    for folder, names in modules.items():
        if len(names) > MOST_MODULES:
            faults.append(f"{folder}: it has {len(names)} modules, and the limit is {MOST_MODULES}. Split it.")
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(find_faults(Path(sys.argv[1] if len(sys.argv) > 1 else "."))) or None)
