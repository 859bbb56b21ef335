"""The binding against hybvr.h."""

import ctypes
import importlib.metadata
import re
from pathlib import Path

import hybvr
from hybvr import _bridge, _c

HEADER = re.sub(r"/\*.*?\*/", "", (Path(__file__).parents[3] / "include/hybvr/hybvr.h").read_text(), flags=re.S)
FUNCTIONS = re.findall(r"^HYBVR_API ([\w *]+?)hybvr_(\w+)\(([^)]*)\);", HEADER, flags=re.M)
SCALARS = {"int64_t": "l", "int32_t": "i", "hybvr_status": "i", "uint32_t": "u", "double": "d", "void": ""}


def code_of(declaration):
    if re.match(r"\s*const char \*(?!\*)", declaration):
        return "s"
    return "p" if "*" in declaration or "_fn" in declaration else SCALARS[declaration.split()[0]]


def test_every_function_has_its_signature():
    assert len(FUNCTIONS) == HEADER.count("\nHYBVR_API")
    wanted = {name: f"{''.join(map(code_of, given.split(',')))}:{code_of(result)}" for result, name, given in FUNCTIONS}
    assert wanted == _c.SIGNATURES


def test_every_function_is_used():
    source = "".join(path.read_text() for path in Path(hybvr.__file__).parent.rglob("*.py"))
    assert {name for _, name, _ in FUNCTIONS} == set(re.findall(r"\blib\.(\w+)", source))


def test_every_callback_has_a_trampoline():
    assert set(re.findall(r"\(\*hybvr_(\w+)_fn\)", HEADER)) == set(_bridge.trampolines())


def test_constants():
    wanted = {name: int(value, 0) for name, value in re.findall(r"HYBVR_(\w+) = (-?\w+)", HEADER)}
    del wanted["ONE_BASED"]  # Python counts from 0.
    ours = vars(_c) | hybvr.Status.__members__
    assert wanted == {name: ours.get(name) for name in wanted}


def test_versions_and_tables():
    major, minor, patch = map(int, re.findall(r"#define HYBVR_VERSION_\w+ (\d+)", HEADER))
    assert hybvr.__version__ == importlib.metadata.version("hybvr") == f"{major}.{minor}.{patch}"
    assert 10000 * major + 100 * minor + patch == hybvr.VERSION_NUMBER
    assert hybvr.LOSSES[:2] == ("logistic", "squared")
    assert hybvr.simd_target()
    solver = hybvr.Solver()
    assert all(solver.option(name) == option.default for name, option in hybvr.OPTIONS.items())
    assert all(type(value) is hybvr.RESULTS[name].type for name, value in solver.results().items())


def test_the_library_is_private_to_the_package():
    assert not hasattr(ctypes.CDLL(None), "hybvr_solve")
    assert str(Path(hybvr.__file__).resolve().with_name("libhybvr.so.1")) in Path("/proc/self/maps").read_text()
