#ifndef DLFSK_DEMODULATOR_H
#define DLFSK_DEMODULATOR_H

#include "fixed.h"

/* Fills `bins` from one subpulse and returns the strongest tone. Tone m is at plan->positions[m].
 * `bins` has room for two subpulses. */
int32_t dlfsk_strongest_tone(const dlfsk_demodulator_plan *plan, const dlfsk_iq *x, dlfsk_iq *bins);

#endif
