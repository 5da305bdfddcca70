/* What CMSIS-DSP's headers need of <math.h>, which zig lacks for freestanding targets. */
#pragma once
#define sqrtf __builtin_sqrtf
