#include "kernels.h"

NO_INLINE static void write_unaligned(const dlfsk_modulator_plan *plan, dlfsk_iq *samples,
                                      int32_t count, int32_t index, int32_t step)
{
    const int32_t period = plan->waveform.samples_per_subpulse;
    NO_UNROLL
    for (int32_t n = 0; n < count; n++) {
        pair_copy(samples + n, plan->table + index);
        index += index + step < period ? step : step - period;
    }
}

dlfsk_status dlfsk_modulate(const dlfsk_modulator_plan *plan, const uint8_t *symbols, int32_t first,
                            int32_t count, dlfsk_iq *samples)
{
    const dlfsk_waveform *waveform = &plan->waveform;
    const int32_t period = waveform->samples_per_subpulse;
    if (first < 0 || count < 0 || count > INT32_MAX - period)
        return DLFSK_ERROR_ARGUMENT;
    if (count == 0)
        return DLFSK_OK;
    symbols += first / period;
    first %= period;
    if (!symbols_below(symbols, (first + count - 1) / period + 1, waveform->tones))
        return DLFSK_ERROR_SYMBOL;
    NO_UNROLL
    for (; count > 0; first = 0) {
        const int32_t step = tone_step(waveform, *symbols++), run = min32(period - first, count);
        const int32_t index = first ? first * step % period : 0;
        if (word_aligned(samples))
            dlfsk_kernel_tone(samples, run, plan->table, period, index, step);
        else
            write_unaligned(plan, samples, run, index, step);
        samples += run;
        count -= run;
    }
    return DLFSK_OK;
}
