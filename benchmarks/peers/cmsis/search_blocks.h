#pragma once
#include "arm_math.h"
#include "tables.h"

/* Writes the mean correlation of GROUP subpulses: I and Q of each delay, `stride` apart. */
void correlate(const q15_t *samples, const uint8_t *symbols, q15_t *block, int stride);
