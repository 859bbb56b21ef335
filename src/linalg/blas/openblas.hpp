// What OpenBLAS offers beyond BLAS. It may stand behind a library of another name, such as libblas.so.3, so whether
// it is there is found out at run time.
#pragma once

// The build defines HYBVR_LINKS_OPENBLAS if it links OpenBLAS by name. The references are then ordinary ones, since a
// weak reference takes nothing from a static library.
#ifdef HYBVR_LINKS_OPENBLAS
#define HYBVR_OPENBLAS_SYMBOL
#else
#define HYBVR_OPENBLAS_SYMBOL [[gnu::weak]]
#endif

// Use these only if blas_is_openblas(). The list in pkgconfig/dependencies.cmake names them too.
extern "C" {
HYBVR_OPENBLAS_SYMBOL char *openblas_get_config();
HYBVR_OPENBLAS_SYMBOL int openblas_get_parallel(); // 0 for a serial build
HYBVR_OPENBLAS_SYMBOL int openblas_get_num_threads();
HYBVR_OPENBLAS_SYMBOL void openblas_set_num_threads(int count);

// Some builds of OpenBLAS hide these, so their addresses may be null even then.
[[gnu::weak]] void *blas_memory_alloc(int position);
[[gnu::weak]] void blas_memory_free(void *buffer);
[[gnu::weak]] extern int blas_server_avail; // whether its threads have been started
}

namespace hybvr::linalg {

// Whether the library's calls to BLAS end in OpenBLAS.
bool blas_is_openblas();

} // namespace hybvr::linalg
