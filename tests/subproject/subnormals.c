/* A host without fast math. Loading the library must not make it flush subnormal numbers to zero. */
#include <hybvr/hybvr.h>

#include <float.h>
#include <stdio.h>

int main(void) {
    volatile double number = DBL_MIN;
    number = number / 4;
    printf("Beside hybvr %s, a quarter of the least normal number is %g.\n", hybvr_version(), number);
    return number * 4 != DBL_MIN;
}
