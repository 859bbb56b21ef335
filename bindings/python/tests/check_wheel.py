"""What must hold of the self-contained wheel. Pytest runs this file only when named, as .ci/portability/wheel does."""

import importlib.metadata
import re
from collections.abc import Callable
from pathlib import Path

import pytest

import hybvr

RunScript = Callable[..., str]
PACKAGE = Path(hybvr.__file__).resolve().parent
BUNDLED = PACKAGE.with_name("hybvr.libs")
(OPENBLAS,) = BUNDLED.glob("libopenblas*")
NUMERICAL_LIBRARY = re.compile(r"/\S*/lib[^/\s]*(?:blas|lapack|gfortran|quadmath|hwy)[^/\s]*$", re.MULTILINE)
LOADERS = {
    # The package imports NumPy before its own library, so only this puts the bundled OpenBLAS first of all.
    "library": f"import ctypes; ctypes.CDLL({str(PACKAGE / 'libhybvr.so.1')!r})",
    "hybvr": "import hybvr",
    "scipy": "import numpy.linalg, scipy.linalg",
}

LEAST_SQUARES = """
import numpy as np, scipy.linalg, hybvr

random = np.random.default_rng(0)
a, b = random.normal(size=(400, 150)), random.normal(size=400)
problem = hybvr.Problem.linear(a, b, "squared")

def solve():
    x = problem.refine(hybvr.Solver(threads=1).solve(problem).x)
    assert np.allclose(x, np.linalg.lstsq(a, b)[0], rtol=0, atol=1e-10)
    assert np.allclose(x, scipy.linalg.lstsq(a, b)[0], rtol=0, atol=1e-10)
"""


@pytest.mark.parametrize("order", ["library scipy hybvr", "hybvr scipy", "scipy hybvr"])
def test_each_package_computes_with_its_own_libraries(run_script: RunScript, order: str) -> None:
    lines = [*(LOADERS[name] for name in order.split()), LEAST_SQUARES, "solve()"]
    maps = run_script("\n".join([*lines, "print(open('/proc/self/maps').read())"]))
    loaded = set(map(Path, NUMERICAL_LIBRARY.findall(maps)))
    assert loaded >= set(BUNDLED.iterdir())
    assert {path.parent for path in loaded} == {BUNDLED.with_stem(name) for name in ("hybvr", "numpy", "scipy")}


@pytest.mark.parametrize(("ours", "others"), [(1, 2), (2, 1)])
def test_a_tight_limit_is_refused_with_the_right_advice(run_script: RunScript, ours: int, others: int) -> None:
    """Unguarded, OpenBLAS would hang. The advice must follow the bundled copy's threads, not NumPy's or SciPy's."""
    script = f"""
import ctypes, resource, time, threadpoolctl

threadpoolctl.threadpool_limits({others}, "blas")
bundled = ctypes.CDLL({str(OPENBLAS)!r})
bundled.openblas_set_num_threads({ours})
time.sleep(0.5)  # New threads map their buffers as they start.

in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
limits = resource.getrlimit(resource.RLIMIT_AS)
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**25, limits[1]))
try:
    solve()
except hybvr.OutOfMemoryError as error:
    print(error)
resource.setrlimit(resource.RLIMIT_AS, limits)
solve()
assert bundled.openblas_get_num_threads() == {ours}
"""
    message = run_script(LEAST_SQUARES + script)
    assert "OpenBLAS needs" in message
    assert ("OPENBLAS_NUM_THREADS=1" in message) == (ours > 1)


def test_each_bundled_library_has_its_notice() -> None:
    files = importlib.metadata.files("hybvr") or []
    notices = {file.name: file.read_text() for file in files if "licenses" in file.parts}
    for name in {"libeigen", *(re.split(r"p?-", path.name)[0] for path in BUNDLED.iterdir())}:
        (package,) = (each for each in notices if each.startswith(name))
        assert "Copyright" in notices[package]
        assert f"\n{package}: " in notices["README"]
        assert set(re.findall(r"common-licenses/([\w.-]*\w)", notices[package])) <= set(notices)
