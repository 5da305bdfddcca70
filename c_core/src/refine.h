/* Reading a finished map. */
#ifndef DLFSK_REFINE_H
#define DLFSK_REFINE_H

#include "kernels.h"

#define AMPLITUDE_LIMIT_Q8 POW2(24)

/* On a scale where every cell fits 14 bits. */
DLFSK_INLINE uint32_t cell_power(const dlfsk_search *search, int32_t index)
{
    return pair_power(pair_narrow(search->map[index], search->cell_shift));
}

DLFSK_INLINE int32_t frame_samples(const dlfsk_search *search)
{
    return search->frame.subpulses * search->plan->waveform.samples_per_subpulse;
}

/* The echo amplitude that gives a cell of value * 2^shift. */
static inline int32_t amplitude_q8(const dlfsk_search *search, int32_t value, int32_t shift)
{
    const int64_t sum_q8 = scale64(value, shift + search->frame.map_exponent + 8);
    return clamp(sum_q8 / frame_samples(search), AMPLITUDE_LIMIT_Q8);
}

static inline uint64_t target_power_q16(const dlfsk_target *target)
{
    return (uint64_t)((int64_t)target->amplitude_i_q8 * target->amplitude_i_q8 +
                      (int64_t)target->amplitude_q_q8 * target->amplitude_q_q8);
}

/* The mean of energy over `samples`, without overflow. */
static inline uint64_t mean_power_q16(uint64_t energy, int32_t samples)
{
    const uint32_t count = (uint32_t)samples;
    return (energy / count << 16) + (energy % count << 16) / count;
}

/* What the target leaves of the frame's power. An amplitude is only so exact, so no less than
 * 2^-bits of it is claimed. */
static inline void set_noise_power(dlfsk_target *target, uint64_t power_q16, int32_t bits)
{
    const uint64_t least_q16 = power_q16 >> bits, own_q16 = target_power_q16(target);
    target->noise_power_q16 = power_q16 > own_q16 + least_q16 ? power_q16 - own_q16 : least_q16;
}

/* The target near a cell. */
void dlfsk_refine(const dlfsk_search *search, int32_t index, dlfsk_target *target);

#endif
