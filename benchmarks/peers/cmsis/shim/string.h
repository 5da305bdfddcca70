/* CMSIS-DSP reads pairs of samples through memcpy, which must be a built-in to become one load. */
#pragma once
#include <stddef.h>
#define memcpy __builtin_memcpy
#define memset __builtin_memset
