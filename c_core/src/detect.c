/* A target is a local maximum that stands above the noise, and above what stronger targets put at
 * its place: their skirts, which are known, and their sidelobes, which are random. */
#include "phasor.h"
#include "refine.h"

/* Random sidelobes have up to 1 / subpulses of an echo's power, and rarely this many times that. */
#define SIDELOBE_MARGIN 11
/* Candidates to refine for each place in the result, which bounds the work. */
#define TRIES_PER_TARGET 4

static int32_t square_root(uint64_t value)
{
    uint32_t root = 0;
    for (uint32_t bit = (uint32_t)1 << bit_length(value) / 2; bit; bit >>= 1)
        if ((uint64_t)(root + bit) * (root + bit) <= value)
            root += bit;
    return (int32_t)root;
}

static int32_t threshold_q8(const dlfsk_search *search)
{
    return search->plan->threshold_q8 +
           (search->plan->threshold_q8 * search->threshold_rise_q8 >> 8);
}

/* The cell power that noise seldom reaches, if the whole of the frame's energy were noise. */
static uint32_t noise_gate(const dlfsk_search *search)
{
    const int32_t excess = shift_to_fit(search->frame.energy, 32);
    const int64_t gate = (int64_t)(search->frame.energy >> excess) * threshold_q8(search);
    const int32_t exponent = excess - 8 - 2 * (search->cell_shift + search->frame.map_exponent);
    if (bit_length((uint64_t)gate) + exponent > 31)
        return UINT32_MAX;
    return (uint32_t)scale64(gate, max32(exponent, -63));
}

static bool is_local_maximum(const dlfsk_search *search, int32_t index, uint32_t power)
{
    const int32_t delays = search->plan->delays, bin = index / delays, cell = index % delays;
    for (int32_t b = max32(bin - 1, 0); b <= min32(bin + 1, search->plan->doppler_bins - 1); b++)
        for (int32_t d = max32(cell - 1, 0); d <= min32(cell + 1, delays - 1); d++)
            if (cell_power(search, b * delays + d) > power)
                return false;
    return true;
}

/* Moves *index and *power on to the next local maximum above the gate, in order of falling power
 * and then of index. */
NO_INLINE static bool next_candidate(const dlfsk_search *search, uint32_t gate, int32_t *index,
                                     uint32_t *power)
{
    const int32_t cells = search->plan->delays * search->plan->doppler_bins;
    int32_t best = -1;
    for (int32_t at = 0; at < cells; at++) {
        const uint32_t here = cell_power(search, at);
        if (here > gate && (here < *power || (here == *power && at > *index)) &&
            is_local_maximum(search, at, here)) {
            gate = here;
            best = at;
        }
    }
    *index = best;
    *power = gate;
    return best >= 0;
}

/* How many times this Doppler turns in the frame. */
static int64_t frame_turns_q12(const dlfsk_search *search, int64_t doppler_q32)
{
    return ((doppler_q32 < 0 ? -doppler_q32 : doppler_q32) * frame_samples(search)) >> 20;
}

/* The envelope of a flat frame's mean response to `source`, at the place of `target`. */
static int32_t skirt_q12(const dlfsk_search *search, const dlfsk_target *source,
                         const dlfsk_target *target)
{
    const dlfsk_waveform *waveform = &search->plan->waveform;
    const int32_t apart_q16 = abs32(target->delay_q16 - source->delay_q16);
    const int32_t subpulses_q16 = apart_q16 / waveform->samples_per_subpulse;
    /* The tones add up again wherever the delay is a whole cycle of their spacing. */
    const uint32_t phase_q32 = (uint32_t)subpulses_q16 * (uint32_t)waveform->tone_spacing << 15;
    const int32_t comb_q12 =
        POW2(27) / max32(waveform->tones * abs32(dlfsk_fine_phasor(phase_q32).q), POW2(15));
    /* Where a subpulse meets its neighbour, one in `tones` has the same tone. */
    const int32_t shifted_q12 = min32(subpulses_q16 >> 4, 4096);
    const int32_t overlap_q12 = 4096 - shifted_q12 + shifted_q12 / waveform->tones;
    const int32_t lobes_q12 = clamp(
        frame_turns_q12(search, (int64_t)target->doppler_q32 - source->doppler_q32), POW2(24));
    const int32_t sinc_q12 = 1304 * POW2(12) / max32(lobes_q12, 1304); /* 1 / pi in Q12 */
    return (((comb_q12 * overlap_q12) >> 12) * sinc_q12) >> 12;
}

static bool stands_out(const dlfsk_search *search, const dlfsk_target *target,
                       const dlfsk_target *sources, int32_t count, const dlfsk_target *leakage)
{
    const int32_t samples = frame_samples(search);
    uint64_t sources_q16 = 0;
    int64_t skirts_q8 = 0;
    for (int32_t n = 0; n <= count; n++) {
        const dlfsk_target *source = n < count ? &sources[n] : leakage;
        const uint64_t power_q16 = target_power_q16(source);
        if (power_q16 > 0)
            skirts_q8 +=
                ((int64_t)square_root(power_q16) * skirt_q12(search, source, target)) >> 12;
        sources_q16 += power_q16;
    }
    if (sources_q16 == 0)
        return true;
    const uint64_t noise_q16 = (mean_power_q16(search->frame.energy, samples) >> 8) /
                               (uint32_t)samples * (uint32_t)threshold_q8(search);
    const uint64_t sidelobes_q16 =
        sources_q16 / (uint32_t)search->frame.subpulses * SIDELOBE_MARGIN;
    return square_root(target_power_q16(target)) >
           skirts_q8 + square_root(noise_q16 + sidelobes_q16);
}

/* What stands still under the canceller's taps is what the canceller has left. */
static bool is_leakage(const dlfsk_search *search, int32_t index, const dlfsk_target *target)
{
    return index % search->plan->delays < search->plan->leakage_taps &&
           frame_turns_q12(search, target->doppler_q32) < 2048;
}

/* Whether targets[found] is one. Not inlined, so that its stack does not add to refinement's. */
NO_INLINE static bool judge(const dlfsk_search *search, int32_t index, const dlfsk_target *targets,
                            int32_t found, dlfsk_target *leakage)
{
    if (!is_leakage(search, index, &targets[found]))
        return stands_out(search, &targets[found], targets, found, leakage);
    if (target_power_q16(leakage) == 0)
        *leakage = targets[found];
    return false;
}

int32_t dlfsk_search_detect(const dlfsk_search *search, dlfsk_target *targets, int32_t capacity)
{
    dlfsk_target leakage = {0};
    uint32_t power = UINT32_MAX;
    int32_t found = 0, index = -1;
    if (capacity < 0 || capacity > 16)
        return DLFSK_ERROR_ARGUMENT;
    if (!search->ready)
        return 0;
    uint32_t gate = noise_gate(search);
    for (int32_t tries = 0; tries < TRIES_PER_TARGET * capacity && found < capacity &&
                            next_candidate(search, gate, &index, &power);
         tries++) {
        dlfsk_refine(search, index, &targets[found]);
        found += judge(search, index, targets, found, &leakage);
        /* Refining raises a cell's power less than threefold, so weaker ones cannot stand out. */
        const uint64_t hopeless =
            (uint64_t)(power / (uint32_t)search->frame.subpulses) * (SIDELOBE_MARGIN / 3);
        if (hopeless > gate)
            gate = (uint32_t)hopeless;
    }
    return found;
}
