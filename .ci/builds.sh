# shellcheck shell=bash
# The builds behind ./dev, and the packages that each needs.

jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
core_packages=(g++ cmake ninja-build pkgconf libopenblas-dev libhwy-dev libeigen3-dev)
command_packages=(libcli11-dev nlohmann-json3-dev libarchive-dev zlib1g-dev libbz2-dev liblzma-dev libzstd-dev liblz4-dev
    libutf8proc-dev)
test_packages=(abigail-tools libcmocka-dev libgtest-dev lz4 python3 xz-utils zstd)
mpi_packages=(libopenmpi-dev openmpi-bin)
# With paths that are relative to the checkout, the Python wheel can reuse objects of build/.
export CCACHE_BASEDIR=$PWD CCACHE_NOHASHDIR=1

say() { printf '\n== %s\n' "$*"; }
in_ci() { [[ ${CI-} == true ]]; }
as_root() { if ((EUID == 0)); then "$@"; else sudo "$@"; fi; }

need() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not a Debian system, so these are taken to be present: $*"
        return
    fi
    local package missing=()
    for package; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed"* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "Installing Debian packages: ${missing[*]}"
    as_root apt-get -qq update
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 \
        install --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs the packages in a list that a `run` script printed.
need_listed() {
    local packages
    read -ra packages <<<"${1//$'\n'/ }"
    need "${packages[@]}"
}
need_for() { need_listed "$(for run; do "$run" packages; done)"; }

# configure DIRECTORY [OPTION...]. Options stay in the directory's cache, so one task does not undo another's build.
configure() {
    local packages=("${core_packages[@]}")
    [[ " $* " == *" -DHYBVR_CLI=OFF "* ]] || packages+=("${command_packages[@]}")
    need "${packages[@]}"
    say "Building in $1"
    local ci=OFF
    if in_ci; then ci=ON; fi
    # A unity build is much quicker from nothing, and much slower after an edit.
    local options=(-G Ninja --log-level=WARNING -DHYBVR_WERROR="$ci" -DCMAKE_UNITY_BUILD="$ci")
    if command -v ccache >/dev/null; then options+=(-DCMAKE_{C,CXX}_COMPILER_LAUNCHER=ccache); fi
    cmake -S . -B "$1" "${options[@]}" "${@:2}" >/dev/null
}

build_release() {
    configure build "$@"
    cmake --build build --parallel "$jobs"
}

# Compiles several times faster than build_release, and runs far slower: it is not optimised, and has kernels for the
# oldest instruction set only. It has a directory of its own, so that nobody installs it by mistake.
build_quick() {
    local files_in_batch=100 # about half of the library, so that two cores share it
    configure build/quick -DCMAKE_BUILD_TYPE=Quick -DCMAKE_CXX_FLAGS="-w -DHWY_COMPILE_ONLY_STATIC" \
        -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=$files_in_batch "$@"
    cmake --build build/quick --parallel "$jobs"
}

build_tests() {
    need "${test_packages[@]}"
    build_release -DHYBVR_TESTS=ON "$@"
}

build_everything() {
    need "${mpi_packages[@]}"
    need_for bindings/*/run
    build_tests -DHYBVR_{STATIC,FORTRAN,MPI,TEST_BINDINGS}=ON
}

# configure_sanitized DIRECTORY FLAGS [OPTION...]
# Instrumented code is slow to compile, so these are unity builds, with kernels for this processor alone.
configure_sanitized() {
    need "${test_packages[@]}" clang-16 libclang-rt-16-dev llvm-16
    configure "$1" -DCMAKE_BUILD_TYPE=Sanitized -DCMAKE_C_COMPILER=clang-16 -DCMAKE_CXX_COMPILER=clang++-16 \
        -DCMAKE_{C,CXX}_FLAGS="-gline-tables-only -fno-omit-frame-pointer -march=native -DHWY_COMPILE_ONLY_STATIC $2" \
        -DCMAKE_EXE_LINKER_FLAGS="-fsanitize-link-c++-runtime -lstdc++" \
        -DCMAKE_UNITY_BUILD=ON -DHYBVR_TESTS=ON "${@:3}"
}

# One build serves the tests and the fuzzers. They run too slowly at -O0, but its quick code generator will do.
build_asan() {
    local optimise="-O1 -mllvm -fast-isel -mllvm -optimize-regalloc=false -Wno-unused-command-line-argument"
    configure_sanitized build/asan "$optimise -fsanitize=address,undefined -fno-sanitize-recover=all" -DHYBVR_FUZZ=ON
    cmake --build build/asan --parallel "$jobs"
}

build_tsan() {
    configure_sanitized build/tsan -fsanitize=thread -DHYBVR_CLI=OFF
    cmake --build build/tsan --parallel "$jobs" --target test_concurrency
}

# run_ctest DIRECTORY [OPTION...]
run_ctest() {
    say "Testing $1"
    ctest --test-dir "$1" --parallel "$jobs" --output-on-failure --no-tests=error --output-junit results.xml "${@:2}"
    if in_ci && grep -q '<skipped' "$1/results.xml"; then
        echo "A test was skipped, which is a failure in CI." >&2
        return 1
    fi
}

# run_api_tests DIRECTORY builds and runs the tests of the C API alone.
run_api_tests() {
    cmake --build "$1" --parallel "$jobs" --target tests/api/all
    run_ctest "$1" --tests-regex '^(api|host)\.'
}

# expect_loaded FILE NAME DIRECTORY fails unless the loader would take FILE's library NAME.so from under DIRECTORY.
expect_loaded() {
    local path
    path=$(ldd "$1" | awk -v name="$2.so" 'index($1, name) == 1 { print $3 }')
    if [[ -z $path || $(realpath "$path") != "$(realpath "$3")"/* ]]; then
        echo "$1 should load $2 from $3, but loads ${path:-none}." >&2
        return 1
    fi
}
