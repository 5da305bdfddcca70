/* Each subpulse is scaled by its own energy, so a weak one keeps as many bits as a strong one. */
#include "demodulator.h"
#include "kernels.h"
#include "window.h"

NO_INLINE static void correlate_tones(const dlfsk_demodulator_plan *plan, const dlfsk_iq *x,
                                      uint64_t energy, dlfsk_iq *bins)
{
    const int32_t period = plan->waveform.samples_per_subpulse;
    const int32_t shift = correlation_shift(energy, period, plan->mix_bits);
    dlfsk_iq *row = bins + period;
    for (int32_t tone = 0; tone < plan->waveform.tones; tone++) {
        dlfsk_cell sum = {0, 0};
        dlfsk_kernel_tone(row, period, plan->table, period, 0, tone_step(&plan->waveform, tone));
        dlfsk_kernel_correlate(&sum, x, row, period);
        pair_store_aligned(bins + tone, pair_narrow(sum, shift));
    }
}

NO_INLINE int32_t dlfsk_strongest_tone(const dlfsk_demodulator_plan *plan, const dlfsk_iq *x,
                                       dlfsk_iq *bins)
{
    const uint64_t energy = dlfsk_kernel_energy(x, plan->waveform.samples_per_subpulse);
    if (plan->fft_bits) {
        /* The root of the energy goes just under 2^14, with 3% to spare for rounding. */
        const int32_t gain_q16 = POW2(30 - (bit_length(energy + energy / 16) + 1) / 2);
        dlfsk_kernel_fft(bins, x, gain_q16, plan->fft_bits, plan->table);
    } else {
        correlate_tones(plan, x, energy, bins);
    }
    return dlfsk_kernel_strongest(bins, plan->positions, plan->waveform.tones);
}

dlfsk_status dlfsk_demodulator_init(dlfsk_demodulator *demodulator,
                                    const dlfsk_demodulator_plan *plan, void *memory, size_t bytes)
{
    const int32_t period = plan->waveform.samples_per_subpulse;
    if (!memory_holds(memory, bytes, plan->memory_bytes))
        return DLFSK_ERROR_MEMORY;
    demodulator->plan = plan;
    demodulator->window = (dlfsk_window){.buffer = take_words(&memory, period), .length = period};
    demodulator->bins = memory;
    for (int32_t n = 0; n < period; n++)
        pair_store_aligned(demodulator->bins + n, pair_of(0, 0));
    return DLFSK_OK;
}

int32_t dlfsk_demodulator_push(dlfsk_demodulator *demodulator, const dlfsk_iq *samples,
                               int32_t count, uint8_t *symbols)
{
    const dlfsk_demodulator_plan *plan = demodulator->plan;
    dlfsk_window *window = &demodulator->window;
    const int32_t period = window->length;
    chunk input = {samples, 0, count};
    uint8_t *symbol = symbols;
    if (count < 0)
        return DLFSK_ERROR_ARGUMENT;
    NO_UNROLL
    while (input.used < count) {
        const dlfsk_iq *x = window_next(window, &input);
        if (!x)
            break;
        const int32_t more = windows_after(window, &input, x, period);
        input.used += more * period;
        NO_UNROLL
        for (const uint8_t *last = symbol + more; symbol <= last; x += period)
            *symbol++ = (uint8_t)dlfsk_strongest_tone(plan, x, demodulator->bins);
        window->held = 0;
    }
    return (int32_t)(symbol - symbols);
}

void dlfsk_demodulator_energies(const dlfsk_demodulator *demodulator, uint32_t *energies)
{
    const dlfsk_demodulator_plan *plan = demodulator->plan;
    for (int32_t tone = 0; tone < plan->waveform.tones; tone++)
        energies[tone] = pair_power(pair_load_aligned(demodulator->bins + plan->positions[tone]));
}
