"""Compressed files and archives are read whole, or refused."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import subprocess
import tarfile
import unittest
import zipfile
from collections.abc import Callable

from harness import CommandTest

ROWS = b"1 1:1\n3 1:2\n"
FIT = "fit - --loss squared"
PADDING = bytes(513)
SKIPPABLE_FRAME = b"\x5a\x2a\x4d\x18\x03\0\0\0abc"


def through(program: str) -> Callable[[bytes], bytes]:
    return lambda data: subprocess.run([program, "-c"], input=data, capture_output=True, check=True).stdout


COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE),
    "zstd": through("zstd"),
    "pzstd": through("pzstd"),
    "lz4": through("lz4"),
}


def archives() -> tuple[bytes, bytes]:
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as folder:
        folder.writestr("data", ROWS)
        folder.comment = b"a comment"
    with tarfile.open(fileobj=tarred, mode="w") as tape:
        member = tarfile.TarInfo("data")
        member.size = len(ROWS)
        tape.addfile(member, io.BytesIO(ROWS))
    return zipped.getvalue(), tarred.getvalue()


class Packing(CommandTest):
    def rows_in(self, packed: bytes) -> int:
        return int(self.report(FIT, feed=packed)["rows"])

    def test_reads_every_stream_and_passes_over_padding(self) -> None:
        for name, compress in COMPRESSORS.items():
            with self.subTest(name):
                stream, empty = compress(ROWS), compress(b"")
                self.assertEqual(self.rows_in(stream + PADDING), 2)
                self.assertEqual(self.rows_in(empty + stream + empty + PADDING + stream), 4)

    def test_reads_streams_longer_than_a_block(self) -> None:
        rows = b"".join(b"%d 1:%d\n" % (k**3 % 99991, k**2 % 99989) for k in range(30000))
        for name, compress in COMPRESSORS.items():
            with self.subTest(name):
                self.assertEqual(self.rows_in(compress(rows) * 2), 60000)

    def test_passes_over_skippable_frames(self) -> None:
        for name in "zstd", "lz4":
            self.assertEqual(self.rows_in((SKIPPABLE_FRAME + COMPRESSORS[name](ROWS)) * 2 + SKIPPABLE_FRAME), 4)

    def test_refuses_a_cut_stream_and_trailing_bytes(self) -> None:
        for name, compress in COMPRESSORS.items():
            stream = compress(ROWS)
            for tail in *(stream[:length] for length in (1, 3, 4, 10, 12, 20, -1)), ROWS, PADDING + b"x":
                with self.subTest(name, tail=tail[:20]):
                    self.assert_refused(FIT, "damaged or cut short", feed=stream + tail)

    def test_refuses_what_follows_an_archive(self) -> None:
        for archive in archives():
            self.assertEqual(self.rows_in(archive + PADDING), 2)
            for tail in archive, ROWS, PADDING + ROWS:
                self.assert_refused(FIT, "more data follows the end of the archive", feed=archive + tail)


if __name__ == "__main__":
    unittest.main()
