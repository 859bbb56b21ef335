"""Usage: add_notices.py WHEEL DIRECTORY

Copies a wheel that auditwheel has repaired into DIRECTORY, with the licence notices of the libraries that it holds.
The notices are those of the Debian packages that the libraries came from.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

# Eigen is all headers, so it is compiled into libhybvr, where auditwheel cannot see it.
COMPILED_IN = "libeigen3-dev"
# Debian keeps one copy of each common licence, and a package's notice only refers to it.
COMMON_LICENCE = re.compile(r"/usr/share/common-licenses/[\w.-]*\w")
INTRODUCTION = """\
This wheel holds code from the Debian packages below. Each package's notice is in the file of its name, and the licences
that the notices refer to are in common-licenses. `apt-get source SOURCE=VERSION` fetches the source of each.
The shared libraries are in hybvr.libs, where you may replace them. Only their names and search paths were changed.

PACKAGE: SOURCE=VERSION
"""


def bundled_packages(unpacked: Path, metadata: Path) -> list[str]:
    """The package of each library that auditwheel copied, from the bill of materials that it wrote."""
    bill = metadata / "sboms" / "auditwheel.cdx.json"
    components = json.loads(bill.read_text(encoding="utf-8"))["components"] if bill.exists() else []
    packages = [each["name"] for each in components if each["purl"].startswith("pkg:deb/")]
    libraries = sorted(path.name for path in unpacked.glob("hybvr.libs/*"))
    if len(packages) != len(libraries):
        sys.exit(
            f"The wheel holds {', '.join(libraries)}, but only {len(packages)} of those came from Debian packages "
            f"({', '.join(packages) or 'none'}), so the licence notices of the others are unknown."
        )
    return sorted(set(packages))


def describe_source(package: str) -> str:
    command = ["dpkg-query", "--show", "--showformat=${Package}: ${source:Package}=${source:Version}\n", package]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def write_notices(packages: list[str], directory: Path) -> None:
    common = directory / "common-licenses"
    common.mkdir(parents=True)
    for package in packages:
        notice = Path("/usr/share/doc", package, "copyright")
        if not notice.exists():
            sys.exit(f"{notice} is missing, and the wheel must carry that notice. Install the package {package}.")
        shutil.copyfile(notice, directory / package)
        for licence in set(COMMON_LICENCE.findall(notice.read_text(encoding="utf-8"))):
            shutil.copy(licence, common)
    (directory / "README").write_text(INTRODUCTION + "".join(map(describe_source, packages)), encoding="utf-8")


def run_wheel_tool(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "wheel", *arguments], check=True, stdout=subprocess.DEVNULL)


def add_notices(wheel: Path, destination: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run_wheel_tool("unpack", "--dest", scratch, wheel)
        (unpacked,) = Path(scratch).iterdir()
        (metadata,) = unpacked.glob("*.dist-info")
        write_notices([*bundled_packages(unpacked, metadata), COMPILED_IN], metadata / "licenses" / "bundled")
        destination.mkdir(parents=True, exist_ok=True)
        run_wheel_tool("pack", "--dest-dir", destination, unpacked)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    add_notices(Path(sys.argv[1]), Path(sys.argv[2]))
