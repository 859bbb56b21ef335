// The routines of BLAS and LAPACK that the library calls, by the Fortran symbols that every implementation exports.
// Fortran takes each argument by address, which is what a reference passes. After the last argument it takes the length
// of each character argument. Those must be passed, as a Fortran routine may reuse their place on the stack.
#pragma once

#include <cstddef>

namespace hybvr::linalg::fortran {

using Letter = const char &;
using Integer = const int &;
using Real = const double &;
using Length = std::size_t;

extern "C" {
void dgemm_(Letter transpose_a, Letter transpose_b, Integer m, Integer n, Integer k, Real alpha, const double *a,
            Integer lda, const double *b, Integer ldb, Real beta, double *c, Integer ldc, Length = 1, Length = 1);
void dsymv_(Letter triangle, Integer n, Real alpha, const double *a, Integer lda, const double *x, Integer x_step,
            Real beta, double *y, Integer y_step, Length = 1);
void dsyrk_(Letter triangle, Letter transpose, Integer n, Integer k, Real alpha, const double *a, Integer lda,
            Real beta, double *c, Integer ldc, Length = 1, Length = 1);
void dtrsm_(Letter side, Letter triangle, Letter transpose, Letter diagonal, Integer m, Integer n, Real alpha,
            const double *a, Integer lda, double *b, Integer ldb, Length = 1, Length = 1, Length = 1, Length = 1);
void dtrsv_(Letter triangle, Letter transpose, Letter diagonal, Integer n, const double *a, Integer lda, double *x,
            Integer x_step, Length = 1, Length = 1, Length = 1);

void dgelsy_(Integer m, Integer n, Integer right_sides, double *a, Integer lda, double *b, Integer ldb, int *pivots,
             Real rank_tolerance, int &rank, double *work, Integer work_size, int &info);
void dgesdd_(Letter job, Integer m, Integer n, double *a, Integer lda, double *values, double *u, Integer ldu,
             double *vt, Integer ldvt, double *work, Integer work_size, int *integer_work, int &info, Length = 1);
void dgesvd_(Letter job_u, Letter job_vt, Integer m, Integer n, double *a, Integer lda, double *values, double *u,
             Integer ldu, double *vt, Integer ldvt, double *work, Integer work_size, int &info, Length = 1, Length = 1);
void dgetrf_(Integer m, Integer n, double *a, Integer lda, int *pivots, int &info);
void dpotrf_(Letter triangle, Integer n, double *a, Integer lda, int &info, Length = 1);
void dsyev_(Letter job, Letter triangle, Integer n, double *a, Integer lda, double *values, double *work,
            Integer work_size, int &info, Length = 1, Length = 1);
void dsyevr_(Letter job, Letter range, Letter triangle, Integer n, double *a, Integer lda, Real least, Real most,
             Integer first, Integer last, Real tolerance, int &found, double *values, double *z, Integer ldz,
             int *supports, double *work, Integer work_size, int *integer_work, Integer integer_work_size, int &info,
             Length = 1, Length = 1, Length = 1);
}

} // namespace hybvr::linalg::fortran
