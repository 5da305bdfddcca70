/* Leakage is the sent waveform through a short filter. Each frame's zero-Doppler row is what the
 * taps have left of it, blurred by the waveform's own correlation; solving for that rest improves
 * the taps. */
#include "refine.h"

/* Few sweeps, and a ridge of 1/256, keep noise out of the unused band. */
#define SWEEPS 16
#define RIDGE_SHIFT 8
/* A short filter cannot follow the tails of a fractional delay. They stay in the map for this many
 * range cells past the taps, and under 2^-TAIL_SHIFT of the largest tap. */
#define TAIL_CELLS 6
#define TAIL_SHIFT 6

static int32_t cell_size(dlfsk_cell cell)
{
    return max32(abs32(cell.i), abs32(cell.q));
}

/* Rounds the taps to 16 bits, reversed and conjugated for the kernel, so that no sum passes 2^30.
 */
static void make_filter(dlfsk_canceller *canceller)
{
    const int32_t taps = canceller->plan->taps;
    const dlfsk_cell *h = canceller->taps_q8;
    int32_t largest = 0;
    uint64_t total = 0;
    for (int32_t t = 0; t < taps; t++) {
        largest = max32(largest, cell_size(h[t]));
        total += (uint32_t)(abs32(h[t].i) + abs32(h[t].q));
    }
    const int32_t shift = max32(shift_to_fit((uint32_t)largest, 14), shift_to_fit(total, 18));
    for (int32_t t = 0; t < taps; t++)
        pair_store_aligned(canceller->filter + (taps - 1 - t),
                           pair_of(round_shift(h[t].i, shift), -round_shift(h[t].q, shift)));
    canceller->filter_shift = shift;
    canceller->tail_q8 = largest >> TAIL_SHIFT;
}

dlfsk_status dlfsk_canceller_init(dlfsk_canceller *canceller, const dlfsk_canceller_plan *plan,
                                  void *memory, size_t bytes)
{
    if (!memory_holds(memory, bytes, plan->memory_bytes))
        return DLFSK_ERROR_MEMORY;
    canceller->plan = plan;
    canceller->taps_q8 = take_words(&memory, 2 * plan->taps);
    canceller->update_q8 = take_words(&memory, 2 * plan->taps);
    canceller->row_q8 = take_words(&memory, 2 * plan->taps);
    canceller->filter = take_words(&memory, plan->taps);
    canceller->sent = memory;
    for (int32_t t = 0; t < plan->taps; t++)
        canceller->taps_q8[t] = (dlfsk_cell){0, 0};
    make_filter(canceller);
    return DLFSK_OK;
}

/* Samples `first` to `end` - 1 of the queued waveform, with silence on either side. */
static void replay(const dlfsk_search *search, int32_t first, int32_t end, dlfsk_iq *sent)
{
    const dlfsk_modulator_plan modulator = {search->plan->waveform, search->plan->turn_table};
    const int32_t queued =
        (search->queue_tail - search->queue_head) * modulator.waveform.samples_per_subpulse;
    const int32_t from = max32(first, 0), count = min32(end, queued) - from;
    if (count < end - first)
        for (int32_t n = 0; n < end - first; n++)
            pair_store_aligned(sent + n, pair_of(0, 0));
    if (count > 0)
        (void)dlfsk_modulate(&modulator, search->symbols + search->queue_head, from, count,
                             sent + (from - first));
}

/* These samples come next in the search's window. The taps lie within its delays, so the symbols
 * that they reach back to are still queued. */
NO_INLINE static void clean(const dlfsk_canceller *canceller, const dlfsk_search *search,
                            dlfsk_iq *x, int32_t count)
{
    const int32_t taps = canceller->plan->taps, at = search->window.held;
    const int32_t shift = search->plan->turn_bits + 8 - canceller->filter_shift;
    replay(search, at - taps + 1, at + count, canceller->sent);
    for (int32_t n = 0; n < count; n++) {
        dlfsk_cell leakage = {0, 0};
        dlfsk_kernel_correlate(&leakage, canceller->sent + n, canceller->filter, taps);
        x[n].i = saturate16(x[n].i - round_shift(leakage.i, shift));
        x[n].q = saturate16(x[n].q - round_shift(leakage.q, shift));
    }
}

/* Clears the main Doppler lobe of each static cell that the tails can account for. */
NO_INLINE static void blank_tails(const dlfsk_canceller *canceller, dlfsk_search *search)
{
    const dlfsk_search_plan *plan = search->plan;
    const int32_t band = plan->waveform.tones * plan->waveform.tone_spacing;
    const int32_t reach = TAIL_CELLS * plan->waveform.samples_per_subpulse / band;
    const int32_t end = min32(plan->leakage_taps + reach, plan->delays);
    const int32_t last_bin = plan->doppler_bins / 2;
    const int64_t bin_turns_q32 = (int64_t)(plan->doppler_step_q48 >> 16) * frame_samples(search);
    dlfsk_cell *still = search->map + last_bin * plan->delays;
    for (int32_t d = plan->leakage_taps; d < end; d++)
        if (amplitude_q8(search, cell_size(still[d]), 0) < canceller->tail_q8)
            for (int32_t bin = 0; bin <= last_bin && bin * bin_turns_q32 >> 32 == 0; bin++)
                still[d + bin * plan->delays] = still[d - bin * plan->delays] = (dlfsk_cell){0, 0};
}

/* What no filter can cancel has up to 4 times the tails' power. It is not white, and lifts cells as
 * 2.5 times that much noise would. */
NO_INLINE static void raise_threshold(const dlfsk_canceller *canceller, dlfsk_search *search)
{
    const uint64_t power_q16 = mean_power_q16(search->frame.energy, frame_samples(search)) + 1;
    const uint64_t residue_q16 = 4 * (uint64_t)canceller->tail_q8 * (uint64_t)canceller->tail_q8;
    search->threshold_rise_q8 =
        residue_q16 < power_q16 ? (int32_t)(384 * residue_q16 / power_q16) : 384;
}

int32_t dlfsk_canceller_push(dlfsk_canceller *canceller, dlfsk_search *search, dlfsk_iq *samples,
                             int32_t count)
{
    const dlfsk_window *window = &search->window;
    if (count < 0)
        return DLFSK_ERROR_ARGUMENT;
    /* Even an empty push lets the search put in the silence before a negative first delay. */
    int32_t used = dlfsk_search_push(search, samples, samples ? 0 : count);
    while (samples && used < count && !search->ready && search->queue_head < search->queue_tail) {
        const int32_t wanted = window->gap > 0 ? window->gap
                                               : min32(window->length - window->held,
                                                       search->plan->waveform.samples_per_subpulse);
        const int32_t run = min32(wanted, count - used);
        if (window->gap == 0)
            clean(canceller, search, samples + used, run);
        used += dlfsk_search_push(search, samples + used, run);
    }
    if (search->ready) {
        blank_tails(canceller, search);
        raise_threshold(canceller, search);
    }
    return used;
}

/* Steps a quarter past what makes equation t of (R + ridge) update = row hold, which converges
 * about twice as fast. */
static void relax(const dlfsk_canceller_plan *plan, dlfsk_cell *update_q8, int32_t t,
                  dlfsk_cell row_q8)
{
    int64_t i = 0, q = 0;
    for (int32_t u = 0; u < plan->taps; u++) {
        const dlfsk_iq r = plan->correlation_q14[abs32(t - u)];
        const int32_t r_q = u <= t ? r.q : -r.q;
        i += (int64_t)update_q8[u].i * r.i - (int64_t)update_q8[u].q * r_q;
        q += (int64_t)update_q8[u].q * r.i + (int64_t)update_q8[u].i * r_q;
    }
    dlfsk_cell *x = &update_q8[t];
    i = row_q8.i - (x->i >> RIDGE_SHIFT) - (i >> 14);
    q = row_q8.q - (x->q >> RIDGE_SHIFT) - (q >> 14);
    x->i = clamp(x->i + i + (i >> 2), AMPLITUDE_LIMIT_Q8);
    x->q = clamp(x->q + q + (q >> 2), AMPLITUDE_LIMIT_Q8);
}

void dlfsk_canceller_learn(dlfsk_canceller *canceller, const dlfsk_search *search)
{
    const dlfsk_waveform *waveform = &search->plan->waveform;
    const int32_t taps = canceller->plan->taps, subpulses = search->frame.subpulses;
    const dlfsk_cell *row = search->map + search->plan->doppler_bins / 2 * search->plan->delays;
    dlfsk_cell *h = canceller->taps_q8, *update_q8 = canceller->update_q8;
    dlfsk_cell *row_q8 = canceller->row_q8;
    if (!search->ready || search->frame.lost_samples)
        return;
    for (int32_t t = 0; t < taps; t++) {
        row_q8[t].i = amplitude_q8(search, row[t].i, 0);
        row_q8[t].q = amplitude_q8(search, row[t].q, 0);
        update_q8[t] = (dlfsk_cell){0, 0};
    }
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (int32_t t = 0; t < taps; t++)
            relax(canceller->plan, update_q8, t, row_q8[t]);
    /* One frame's correlation differs from the mean, the more so the more range cells the taps span
     * for its length. This share of the update leaves the least behind. */
    const int32_t cells =
        taps * waveform->tones * waveform->tone_spacing / waveform->samples_per_subpulse;
    const int32_t share_q6 = max32(64 * subpulses / (subpulses + cells), 1);
    for (int32_t t = 0; t < taps; t++) {
        h[t].i = clamp(h[t].i + round_shift(update_q8[t].i * share_q6, 6), AMPLITUDE_LIMIT_Q8);
        h[t].q = clamp(h[t].q + round_shift(update_q8[t].q * share_q6, 6), AMPLITUDE_LIMIT_Q8);
    }
    make_filter(canceller);
}
