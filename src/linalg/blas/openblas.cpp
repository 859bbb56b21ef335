#include "linalg/blas/openblas.hpp"

#include "linalg/blas/fortran_routines.hpp"

#include <dlfcn.h>

namespace hybvr::linalg {

#ifdef HYBVR_LINKS_OPENBLAS

bool blas_is_openblas() { return true; }

#else

namespace {

// The host may have loaded OpenBLAS for itself while our calls go to another BLAS. So this asks the library that gave
// us dgemm whether it is OpenBLAS, or depends on it.
bool dgemm_leads_to_openblas() {
    Dl_info source{};
    const bool is_known = dladdr(reinterpret_cast<void *>(&fortran::dgemm_), &source) != 0;
    void *library = is_known ? dlopen(source.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : nullptr;
    if (library == nullptr) return true; // dgemm is part of the program, which has only one BLAS
    const bool found = dlsym(library, "openblas_get_config") != nullptr;
    dlclose(library);
    return found;
}

} // namespace

bool blas_is_openblas() {
    static const bool answer = openblas_get_config != nullptr && openblas_get_parallel != nullptr &&
                               openblas_get_num_threads != nullptr && dgemm_leads_to_openblas();
    return answer;
}

#endif

} // namespace hybvr::linalg
