#include "kernels.h"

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
    for (; count > 0; first = 0) {
        const int32_t step = tone_step(waveform, *symbols++), run = min32(period - first, count);
        dlfsk_kernel_tone(samples, run, plan->table, period, first ? first * step % period : 0,
                          step);
        samples += run;
        count -= run;
    }
    return DLFSK_OK;
}
