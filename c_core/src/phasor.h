/* exp(j 2 pi phase) in Q15, for a phase in turns that wraps by itself. */
#ifndef DLFSK_PHASOR_H
#define DLFSK_PHASOR_H

#include "fixed.h"

extern const dlfsk_iq dlfsk_phasors[256];

/* The nearest of 256: within 0.0123. */
DLFSK_INLINE const dlfsk_iq *phasor(uint32_t phase_q32)
{
    return &dlfsk_phasors[(uint32_t)(phase_q32 + 0x800000UL) >> 24];
}

/* With a first-order correction: within 0.00013. */
dlfsk_iq dlfsk_fine_phasor(uint32_t phase_q32);

#endif
