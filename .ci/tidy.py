"""Runs clang-tidy on every C and C++ file of a build.

Nearly all of clang-tidy's time goes into the standard headers, so files with the same flags are checked together, as
one translation unit. A file that clashes with an earlier one, by a private name, moves on to the next unit.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
Flags = tuple[str, ...]
Unit = tuple[Flags, Path]


def sources_of(compiled: Path) -> list[Path]:
    if compiled.parent.name == "Unity":
        return [Path(name) for name in re.findall(r'#include "(.*)"', compiled.read_text())]
    return [compiled] if compiled.suffix in (".c", ".cpp") else []


def files_by_flags(build: Path) -> dict[Flags, list[Path]]:
    flags_of: dict[Path, Flags] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        for file in sources_of(Path(entry["file"])):
            words = shlex.split(entry["command"])
            kept = [
                word
                for previous, word in zip(words, words[1:], strict=False)
                if word.startswith(("-I", "-D", "-isystem", "-std=")) or previous == "-isystem"
            ]
            # Each kernel is checked once, not once for each instruction set.
            flags_of.setdefault(file, (*kept, "-DHWY_COMPILE_ONLY_STATIC", "-w"))
    groups = defaultdict(list)
    for file, flags in sorted(flags_of.items()):
        groups[flags].append(file)
    return groups


def write_unit(directory: str, files: list[Path]) -> Path:
    with tempfile.NamedTemporaryFile("w", suffix=".cpp", dir=directory, delete=False) as unit:
        unit.writelines(f'#include "{file}"\n' for file in files)
    return Path(unit.name)


def clashing(flags: Flags, unit: Path, files: list[Path]) -> set[Path]:
    command = ["clang++-16", "-fsyntax-only", "-ferror-limit=0", *flags, str(unit)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode == 0:
        return set()
    lines = re.findall(rf"^In file included from {re.escape(str(unit))}:(\d+):", result.stderr, re.MULTILINE)
    return {files[int(line) - 1] for line in lines} - {files[0]} or set(files[len(files) // 2 :])


def combine(directory: str, flags: Flags, files: list[Path]) -> list[Unit]:
    if len(files) < 2 or files[0].suffix == ".c":
        return [(flags, file) for file in files]
    unit = write_unit(directory, files)
    moved = clashing(flags, unit, files)
    if not moved:
        return [(flags, unit)]
    stayed = [file for file in files if file not in moved]
    return combine(directory, flags, stayed) + combine(directory, flags, sorted(moved))


def tidy(unit: Unit) -> bool:
    flags, file = unit
    command = ["clang-tidy-16", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", str(file), "--", *flags]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        print(result.stdout or result.stderr, end="", flush=True)
    return result.returncode == 0


def main() -> int:
    groups = files_by_flags(Path(sys.argv[1]).resolve())
    with tempfile.TemporaryDirectory() as directory, ThreadPoolExecutor(os.cpu_count()) as pool:
        combined = pool.map(lambda group: combine(directory, *group), groups.items())
        passed = list(pool.map(tidy, (unit for units in combined for unit in units)))
    print(f"{sum(map(len, groups.values()))} files checked in {len(passed)} units")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
