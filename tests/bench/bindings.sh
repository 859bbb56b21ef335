#!/usr/bin/env bash
# Times one callback on a9a in each language, and fails if one takes over 1.2 times as long as C.
# Usage: bindings.sh [LANGUAGE...], after a build in ./build with -DHYBVR_FORTRAN=ON
# shellcheck disable=SC2046 # The output of pkg-config is meant to be split.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
(($#)) || set -- fortran rust julia

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
prefix=$work/prefix data=$work/a9a
xz -dc ../shared/data/a9a.svm.xz >"$data"
cmake --install build --prefix "$prefix" >/dev/null
cc -O3 tests/bench/bindings.c -o "$work/c" -Wl,-rpath,"$prefix/lib" \
    $(PKG_CONFIG_PATH=$prefix/lib/pkgconfig pkg-config --cflags --libs hybvr)

"$work/c" "$data" | sed 's/^/c /' >"$work/times"
for language; do
    "bindings/$language/run" bench "$prefix" "$data" | tail -n 1 | sed "s/^/$language /" >>"$work/times"
done

awk '
    NR == 1 { seconds = $2; objective = $4; print "language  seconds  passes     objective  over C" }
    {
        fault = ($4 - objective) ^ 2 > 1e-16 ? "  another objective" : $2 > 1.2 * seconds ? "  too slow" : ""
        printf "%-8s %8.3f %7.1f %13.10f %7.2f%s\n", $1, $2, $3, $4, $2 / seconds, fault
        if (fault) failed = 1
    }
    END { exit failed }' "$work/times"
