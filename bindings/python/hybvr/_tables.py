"""What the library says about itself."""

from collections.abc import Iterator
from ctypes import byref, c_char_p, c_int32
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

from . import _c
from ._c import lib
from ._errors import check

Value = int | float | str
_TYPES: dict[int, type[Value]] = {_c.TYPE_INT: int, _c.TYPE_REAL: float, _c.TYPE_STRING: str}


@dataclass(frozen=True)
class OptionInfo:
    type: type[Value]
    default: Value
    allowed: str
    help: str


@dataclass(frozen=True)
class ResultInfo:
    type: type[Value]
    help: str


def _rows(describe: Any, rows: int, texts: int) -> Iterator[tuple[str, type[Value], list[str]]]:
    for index in range(rows):
        kind, strings = c_int32(), [c_char_p() for _ in range(texts + 1)]
        check(describe(index, byref(strings[0]), byref(kind), *map(byref, strings[1:])))
        name, *rest = ((string.value or b"").decode() for string in strings)
        yield name, _TYPES[kind.value], rest


OPTIONS = {
    name: OptionInfo(kind, kind(default), allowed, text)
    for name, kind, (default, allowed, text) in _rows(lib.option_describe, lib.option_count(), 3)
}
RESULTS = {name: ResultInfo(kind, text) for name, kind, (text,) in _rows(lib.result_describe, lib.result_count(), 1)}
LOSSES: tuple[str, ...] = tuple(name.decode() for name in takewhile(bool, map(lib.loss_name, count())))
VERSION: str = lib.version().decode()
VERSION_NUMBER: int = lib.version_number()


def simd_target() -> str:
    """The instruction set in use, such as "AVX2"."""
    return str(lib.simd_target().decode())
