#include "tables.h"
#include "kernels.h"
#include "packet.h"

/* Of the first 65535 seeds, the one whose preambles least resemble themselves when shifted. */
#define PREAMBLE_SEED 61114

#define ONE_Q60 ((uint64_t)1 << 60)
#define HALF_PI_Q60 UINT64_C(0x1921FB54442D1847)

static uint64_t multiply_q60(uint64_t a, uint64_t b)
{
    const uint64_t low = ((uint64_t)1 << 30) - 1;
    return (a >> 30) * (b >> 30) + (((a >> 30) * (b & low) + (a & low) * (b >> 30)) >> 30);
}

/* amplitude * cos(pi/2 * quarters / period) to the nearest integer, halves away from zero. Taylor's
 * series in Q60 is exact enough that a table is defined by this formula alone. */
static int16_t cosine(int32_t quarters, int32_t period, int32_t amplitude)
{
    quarters = abs32(quarters) % (4 * period);
    quarters = min32(quarters, 4 * period - quarters);
    const int32_t sign = quarters > period ? -1 : 1;
    const uint64_t x_q60 =
        HALF_PI_Q60 / (uint32_t)period * (uint32_t)min32(quarters, 2 * period - quarters);
    const uint64_t square_q60 = multiply_q60(x_q60, x_q60);
    uint64_t sum_q60 = ONE_Q60;
    NO_UNROLL
    for (uint32_t k = 22; k > 0; k -= 2) {
        const uint64_t term_q60 = multiply_q60(square_q60, sum_q60) / (uint32_t)(k * (k - 1));
        sum_q60 = term_q60 < ONE_Q60 ? ONE_Q60 - term_q60 : 0;
    }
    const uint64_t over_half_q47 = ((uint64_t)1 << 46) + ((uint64_t)1 << 16);
    return fit16(sign * (int32_t)(((sum_q60 >> 13) * (uint32_t)amplitude + over_half_q47) >> 47));
}

static dlfsk_iq exact_phasor(int32_t n, int32_t period, int32_t amplitude)
{
    return (dlfsk_iq){cosine(4 * n, period, amplitude), cosine(4 * n - period, period, amplitude)};
}

void dlfsk_fill_tone_table(dlfsk_iq *table, int32_t period, int32_t amplitude)
{
    NO_UNROLL
    for (int32_t n = 0; n < TONE_TABLE_CYCLES * period; n++)
        table[n] = n < period ? exact_phasor(n, period, amplitude) : table[n - period];
}

void dlfsk_fill_twiddles(dlfsk_iq *twiddles, int32_t bits)
{
    for (; bits > 2; bits -= 2 - bits % 2) {
        const int32_t size = POW2(bits), radix = bits % 2 ? 2 : 4;
        for (int32_t branch = 1; branch < radix; branch++)
            for (int32_t n = 0; n < size / radix; n++)
                *twiddles++ = exact_phasor(branch * n, size, INT16_MAX);
    }
}

void dlfsk_fill_positions(uint16_t *positions, const dlfsk_waveform *waveform, int32_t fft_bits)
{
    for (int32_t tone = 0; tone < waveform->tones; tone++) {
        int32_t bin = tone_step(waveform, tone), position = 0;
        for (int32_t bits = fft_bits; bits > 0; bits -= 2 - bits % 2) {
            const int32_t radix = bits % 2 ? 2 : 4;
            position = position * radix + bin % radix;
            bin /= radix;
        }
        positions[tone] = (uint16_t)(fft_bits ? position : tone);
    }
}

/* Shuffles equal shares of the tones, doubles the first ones and repeats the rest. */
void dlfsk_fill_preamble(uint8_t *preamble, const dlfsk_packet_plan *plan)
{
    const int32_t half = plan->preamble_symbols / 2, hunt = plan->hunt_tones;
    uint8_t *shuffled = preamble + half;
    uint32_t random = PREAMBLE_SEED;
    NO_UNROLL
    for (int32_t n = 0; n < half; n++) {
        random = next_random(random);
        const uint32_t place = ((random >> 16) * (uint32_t)(n + 1)) >> 16;
        if (place < (uint32_t)n)
            shuffled[n] = shuffled[place];
        shuffled[place] = (uint8_t)(n % POW2(plan->bits_per_symbol));
    }
    /* The repeat of the rest is already in place. */
    NO_UNROLL
    for (int32_t n = 0; n < half + hunt; n++)
        preamble[n] = shuffled[n < 2 * hunt ? n / 2 : n - hunt];
}

/* The mean of s[n] conj(s[n - lag]) for independent, uniform symbols. */
void dlfsk_fill_correlation(dlfsk_iq *correlation_q14, int32_t lags, const dlfsk_waveform *waveform,
                            dlfsk_iq *scratch)
{
    const int32_t period = waveform->samples_per_subpulse;
    dlfsk_iq *cycle_q14 = scratch, *mean_q14 = scratch + period;
    for (int32_t n = 0; n < period; n++)
        cycle_q14[n] = exact_phasor(n, period, POW2(14));
    for (int32_t n = 0; n < period; n++) {
        dlfsk_cell sum = {0, 0};
        for (int32_t tone = 0; tone < waveform->tones; tone++) {
            sum.i += cycle_q14[n * tone_step(waveform, tone) % period].i;
            sum.q += cycle_q14[n * tone_step(waveform, tone) % period].q;
        }
        mean_q14[n] = (dlfsk_iq){fit16(sum.i / waveform->tones), fit16(sum.q / waveform->tones)};
    }
    for (int32_t lag = 0; lag < lags; lag++) {
        /* Two samples of one subpulse share their tone; those of two subpulses do not. */
        const int32_t shared = max32(period - lag, 0), back = period - lag % period;
        dlfsk_cell sum = {shared * mean_q14[lag % period].i, shared * mean_q14[lag % period].q};
        for (int32_t n = 0; n < period - shared; n++) {
            const dlfsk_cell apart =
                pair_product(pair_load(mean_q14 + n), pair_load(mean_q14 + (n + back) % period));
            sum = (dlfsk_cell){sum.i + round_shift(apart.i, 14), sum.q + round_shift(apart.q, 14)};
        }
        correlation_q14[lag] = (dlfsk_iq){fit16(sum.i / period), fit16(sum.q / period)};
    }
}
