/* Run when the build is configured. It prints "64-bit" if the BLAS or the LAPACK takes integers of that size. */
#include <stdio.h>

double ddot_(const int *size, const double *x, const int *x_step, const double *y, const int *y_step);
void ilaver_(int *major, int *minor, int *patch);

int main(void) {
    /* Read as one integer of 64 bits, this size is negative, and the product is then 0. */
    const int size[2] = {1, -1}, step[2] = {1, 0};
    const double one = 1;
    const int blas_is_wide = ddot_(size, &one, step, &one, step) == 0;

    /* An integer of 64 bits overwrites both halves. */
    int major[2] = {-1, -1}, minor[2], patch[2];
    ilaver_(major, minor, patch);
    const int lapack_is_wide = major[1] != -1;

    puts(blas_is_wide || lapack_is_wide ? "64-bit" : "32-bit");
    return 0;
}
