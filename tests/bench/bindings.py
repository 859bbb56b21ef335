#!/usr/bin/env python3
"""Times one callback on a9a in each language, and fails if one takes over 1.2 times as long as C.

It needs a build in ./build, with -DHYBVR_FORTRAN=ON for Fortran.
"""

import argparse
import lzma
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TARGET = 1.2
ROUNDS = 2  # The languages take turns, so that a busy spell does not fall on only one.


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def measure(languages: list[str], work: Path) -> dict[str, list[float]]:
    """Each language's best seconds, passes and objective."""
    prefix, data, program = work / "prefix", work / "a9a", work / "c"
    data.write_bytes(lzma.decompress((ROOT.parent / "shared/data/a9a.svm.xz").read_bytes()))
    output("cmake", "--install", ROOT / "build", "--prefix", prefix)
    flags = output("pkg-config", "--cflags", "--libs", prefix / "lib/pkgconfig/hybvr.pc").split()
    output("cc", "-O3", ROOT / "tests/bench/bindings.c", "-o", program, f"-Wl,-rpath,{prefix}/lib", *flags)
    commands: dict[str, list[str | Path]] = {"c": [program]}
    commands.update({name: [ROOT / "bindings" / name / "run", "bench", prefix] for name in languages})
    runs: dict[str, list[list[float]]] = {name: [] for name in commands}
    for _ in range(ROUNDS):
        for name, command in commands.items():
            runs[name].append([float(word) for word in output(*command, data).split()[-3:]])
    return {name: min(each) for name, each in runs.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("languages", nargs="*", default=["fortran", "rust", "julia"])
    languages = parser.parse_args().languages
    with tempfile.TemporaryDirectory() as work:
        best = measure(languages, Path(work))
    c_seconds, _, c_objective = best["c"]
    failed = False
    print("language  seconds  passes     objective  over C")
    for name, (seconds, passes, objective) in best.items():
        ratio, agrees = seconds / c_seconds, abs(objective - c_objective) < 1e-8
        fault = "  another objective" if not agrees else "  too slow" if ratio > TARGET else ""
        print(f"{name:8} {seconds:8.3f} {passes:7.1f} {objective:13.10f} {ratio:7.2f}{fault}")
        failed = failed or bool(fault)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
