# Three conda packages, built from this checkout: the library, the command, and the Python package.
#   rattler-build build --recipe pkgconfig/conda --channel conda-forge --output-dir build/conda
context:
  version: "1.1.0"
  oldest_python: "3.11"

recipe:
  name: hybvr
  version: ${{ version }}

source:
  path: ../..

outputs:
  # The library and the command are compiled once, here. The next two packages each take their own files from the result.
  - staging:
      name: compiled
    requirements:
      build:
        - ${{ compiler('c') }}
        - ${{ compiler('cxx') }}
        - ${{ stdlib('c') }}
        - cmake >=3.22
        - ninja
        - pkg-config
      host:
        # A library that is linked to the reference BLAS runs with whichever one the environment has: OpenBLAS by default.
        - libblas 3.9.* *netlib
        - liblapack 3.9.* *netlib
        - libhwy
        - eigen >=3.4,<6
        # The rest serve the command alone.
        - cli11
        - nlohmann_json
        - bzip2
        - libarchive
        - libiconv
        - liblzma-devel
        - libutf8proc
        - lz4-c
        - zlib
        - zstd
    build:
      script:
        # The last option keeps CMake from the packages of the system that runs the build.
        - >-
          cmake -S . -B build -G Ninja $CMAKE_ARGS -DCMAKE_UNITY_BUILD=ON -DBLA_VENDOR=Generic
          -DCMAKE_FIND_ROOT_PATH_MODE_PACKAGE=ONLY
        - cmake --build build --parallel "$CPU_COUNT"
        - cmake --install build --strip

  - package:
      name: libhybvr
    inherit: compiled
    build:
      files:
        - include/**
        - lib/**
    requirements:
      ignore_run_exports:
        by_name: [bzip2, libarchive, libiconv, liblzma, libutf8proc, libzlib, lz4-c, zstd]
      run_exports:
        - ${{ pin_subpackage('libhybvr', upper_bound='x') }}
    tests:
      - requirements:
          run:
            - ${{ compiler('c') }}
            - cmake
            - ninja
            - pkg-config
        files:
          source: [bindings/c/]
        script:
          - pkg-config --exact-version=${{ version }} hybvr
          - cmake -S bindings/c -B examples -G Ninja
          - cmake --build examples --target linear constraints
          - examples/linear
          - examples/constraints
    about:
      summary: Minimises convex finite sums. This is the library, with its C header.

  - package:
      name: hybvr-cli
    inherit: compiled
    build:
      files:
        - bin/**
    requirements:
      host:
        - ${{ pin_subpackage('libhybvr', exact=True) }}
      run:
        - ${{ pin_subpackage('libhybvr', exact=True) }}
      ignore_run_exports:
        by_name: [libblas, libhwy, liblapack]
    tests:
      - script:
          - hybvr --version
          - printf '1 1:1\n-1 1:-1\n1 1:-0.5\n' | gzip >rows.svm.gz
          - hybvr fit rows.svm.gz --loss logistic --l2 0.1
    about:
      summary: Minimises convex finite sums. This is the hybvr command, which fits models to files of data.

  # Only the small bridge is compiled here. It uses Python's limited API, so one package serves every later Python.
  - package:
      name: hybvr
    build:
      python:
        version_independent: true
      script: python -m pip install . --no-deps --no-build-isolation -Ccmake.source-dir=bindings/python
    requirements:
      build:
        - ${{ compiler('c') }}
        - ${{ stdlib('c') }}
        - cmake >=3.22
        - ninja
      host:
        - ${{ pin_subpackage('libhybvr', exact=True) }}
        - python ${{ oldest_python }}.*
        - python-abi3 ${{ oldest_python }}.*
        - pip
        - scikit-build-core >=0.10
      run:
        - ${{ pin_subpackage('libhybvr', exact=True) }}
        - python >=${{ oldest_python }}
        - numpy >=1.26
        - scipy >=1.11
        - scikit-learn >=1.6
    tests:
      - python:
          imports: [hybvr]
          pip_check: true
      - requirements:
          run: [pytest]
        files:
          source:
            - bindings/python/tests/conftest.py
            - bindings/python/tests/test_callbacks.py
            - bindings/python/tests/test_minimize.py
        script:
          - python -m pytest --quiet bindings/python/tests
    about:
      summary: Minimises convex finite sums. This is the Python package, with scikit-learn estimators.
