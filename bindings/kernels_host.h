/* The choice among the kernels for this computer, which all give the same bits. */
#ifndef KERNELS_HOST_H
#define KERNELS_HOST_H

#include <stdbool.h>

/* Returns whether AVX2 is now in use. It is at first, if the processor has it. */
bool host_allow_avx2(bool allowed);

#endif
