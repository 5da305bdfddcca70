#include "kernels.h"

/* A build that chooses kernels at run time compiles these under other names. */
#ifndef KERNEL
#define KERNEL(name) dlfsk_kernel_##name
#endif

DLFSK_INLINE int32_t add_modulo(int32_t a, int32_t b, int32_t period)
{
    return a + b < period ? a + b : a + b - period;
}

void KERNEL(tone)(dlfsk_iq *out, int32_t count, const dlfsk_iq *table, int32_t period,
                  int32_t index, int32_t step)
{
    const int32_t two_steps = add_modulo(step, step, period);
    const int32_t four_steps = add_modulo(two_steps, two_steps, period);
    const dlfsk_iq *from = table + index, *const wrap = table + period;
    for (const dlfsk_iq *end = out + (count & ~3); out != end; out += 4) {
        pair_copy(out, from);
        pair_copy(out + 1, from + step);
        pair_copy(out + 2, from + 2 * step);
        pair_copy(out + 3, from + 3 * step);
        from += four_steps;
        if (from >= wrap)
            from -= period;
    }
    for (int32_t n = 0; n < (count & 3); n++)
        pair_copy(out + n, from + n * step);
}

uint64_t KERNEL(energy)(const dlfsk_iq *x, int32_t count)
{
    uint64_t sum = 0;
    for (const dlfsk_iq *end = x + (count & ~7); x != end; x += 8) {
        DLFSK_UNROLL(8)
        for (int n = 0; n < 8; n++)
            sum = pair_add_power(sum, pair_load(x + n));
    }
    for (int32_t n = 0; n < (count & 7); n++)
        sum = pair_add_power(sum, pair_load(x + n));
    return sum;
}

void KERNEL(correlate)(dlfsk_cell *sum, const dlfsk_iq *x, const dlfsk_iq *w, int32_t count)
{
    dlfsk_cell total = *sum;
    for (const dlfsk_iq *end = x + (count & ~7); x != end; x += 8, w += 8) {
        DLFSK_UNROLL(8)
        for (int n = 0; n < 8; n++)
            total = pair_mix(total, pair_load(x + n), pair_load_aligned(w + n));
    }
    for (int32_t n = 0; n < (count & 7); n++)
        total = pair_mix(total, pair_load(x + n), pair_load_aligned(w + n));
    *sum = total;
}

DLFSK_INLINE void integrate(dlfsk_cell *sums, pair value, pair turn)
{
    const dlfsk_cell once = pair_turn(sums[0], value, turn);
    sums[0] = once;
    sums[1] = (dlfsk_cell){sums[1].i + once.i, sums[1].q + once.q};
}

DLFSK_INLINE void slide_run(dlfsk_cell *sums, int32_t count, dlfsk_cell *sum, int32_t shift,
                            const dlfsk_iq *x, const dlfsk_iq *mix, const dlfsk_iq *turn,
                            int32_t period)
{
    for (const dlfsk_iq *end = x + count; x != end; sums += 2, x++) {
        const pair w = pair_load_aligned(mix++);
        integrate(sums, pair_narrow(*sum, shift), turn ? pair_load_aligned(turn++) : w);
        *sum = pair_slide(*sum, pair_load(x + period), pair_load(x), w);
    }
}

void KERNEL(slide)(dlfsk_cell *sums, int32_t delays, const dlfsk_cell *sum, int32_t shift,
                   const dlfsk_iq *x, const dlfsk_iq *mix, const dlfsk_iq *turn, int32_t period)
{
    dlfsk_cell total = *sum;
    for (int32_t left = delays - 1;; left -= period, x += period, sums += 2 * period) {
        if (turn == mix)
            slide_run(sums, min32(left, period), &total, shift, x, mix, NULL, period);
        else
            slide_run(sums, min32(left, period), &total, shift, x, mix, turn, period);
        if (left < period) {
            integrate(sums + 2 * left, pair_narrow(total, shift), pair_load(turn + left));
            return;
        }
    }
}

void KERNEL(store_block)(int16_t *column, dlfsk_cell *sums, int32_t delays, int32_t stride_bits,
                         int32_t shift)
{
    for (int32_t d = 0; d < delays; d++, sums += 2) {
        const dlfsk_cell block = {sums[1].i >> stride_bits, sums[1].q >> stride_bits};
        column[2 * BATCH_BLOCKS * d] = fit16(round_shift(block.i, shift));
        column[2 * BATCH_BLOCKS * d + BATCH_BLOCKS] = fit16(round_shift(block.q, shift));
        sums[0] = (dlfsk_cell){sums[0].i - block.i, sums[0].q - block.q};
        sums[1].i = sums[1].q = 0;
    }
}

void KERNEL(doppler)(dlfsk_cell *cosine_row, dlfsk_cell *sine_row, const int16_t *batch,
                     int32_t delays, const dlfsk_iq weights[BATCH_BLOCKS])
{
    /* Here a pair is the same part of two blocks. */
    const pair cosine[2] = {pair_of(weights[0].i, weights[1].i),
                            pair_of(weights[2].i, weights[3].i)};
    const pair sine[2] = {pair_of(weights[0].q, weights[1].q), pair_of(weights[2].q, weights[3].q)};
    const dlfsk_iq *pairs = (const dlfsk_iq *)batch;
    for (const dlfsk_cell *end = cosine_row + delays; cosine_row != end; pairs += 4) {
        dlfsk_cell c = *cosine_row, s = *sine_row;
        pair early = pair_load_aligned(pairs), late = pair_load_aligned(pairs + 1);
        c.i = pair_dot(pair_dot(c.i, early, cosine[0]), late, cosine[1]);
        s.i = pair_dot(pair_dot(s.i, early, sine[0]), late, sine[1]);
        early = pair_load_aligned(pairs + 2);
        late = pair_load_aligned(pairs + 3);
        c.q = pair_dot(pair_dot(c.q, early, cosine[0]), late, cosine[1]);
        s.q = pair_dot(pair_dot(s.q, early, sine[0]), late, sine[1]);
        *cosine_row++ = c;
        *sine_row++ = s;
    }
}

/* Half of a * conj(w), for w in Q15. */
DLFSK_INLINE pair twiddle(pair a, const dlfsk_iq *w)
{
    return pair_top(pair_product(a, pair_load_aligned(w)));
}

/* Halving each radix-4 pass keeps the energy as it was, so no sum passes twice its root: 2^15. */
DLFSK_INLINE void butterfly(dlfsk_iq *out, int32_t span, pair a, pair b, pair c, pair d,
                            const dlfsk_iq *w)
{
    const pair even = pair_add(a, c), odd = pair_add(b, d);
    const pair near = pair_sub(a, c), far = pair_sub(b, d);
    const pair y1 = pair_sub_j(near, far), y2 = pair_sub(even, odd), y3 = pair_add_j(near, far);
    pair_store_aligned(out, w ? pair_mean(even, odd) : pair_add(even, odd));
    pair_store_aligned(out + span, w ? twiddle(y1, w) : y1);
    pair_store_aligned(out + 2 * span, w ? twiddle(y2, w + span) : y2);
    pair_store_aligned(out + 3 * span, w ? twiddle(y3, w + 2 * span) : y3);
}

DLFSK_INLINE void butterfly_in_place(dlfsk_iq *at, int32_t span, const dlfsk_iq *w)
{
    butterfly(at, span, pair_load_aligned(at), pair_load_aligned(at + span),
              pair_load_aligned(at + 2 * span), pair_load_aligned(at + 3 * span), w);
}

void KERNEL(fft)(dlfsk_iq *bins, const dlfsk_iq *x, int32_t gain_q16, int32_t bits,
                 const dlfsk_iq *twiddles)
{
    const dlfsk_iq *const end = bins + POW2(bits);
    int32_t size = POW2(bits);
    if (bits & 1) {
        size /= 2;
        for (int32_t n = 0; n < size; n++) {
            const pair a = pair_scale(pair_load(x + n), gain_q16);
            const pair b = pair_scale(pair_load(x + n + size), gain_q16);
            pair_store_aligned(bins + n, pair_mean(a, b));
            pair_store_aligned(bins + n + size, twiddle(pair_sub(a, b), twiddles + n));
        }
        twiddles += size;
    } else {
        for (int32_t n = 0; n < size; n++)
            pair_store_aligned(bins + n, pair_scale(pair_load(x + n), gain_q16));
    }
    for (int32_t span = size / 4; span > 4; twiddles += 3 * span, span /= 4)
        for (dlfsk_iq *group = bins; group != end; group += 4 * span)
            for (int32_t n = 0; n < span; n++)
                butterfly_in_place(group + n, span, twiddles + n);
    /* The last two passes have constant offsets. */
    for (dlfsk_iq *group = bins; group != end; group += 16) {
        DLFSK_UNROLL(4)
        for (int n = 0; n < 4; n++)
            butterfly_in_place(group + n, 4, twiddles + n);
        DLFSK_UNROLL(4)
        for (int n = 0; n < 16; n += 4)
            butterfly_in_place(group + n, 1, NULL);
    }
}

int32_t KERNEL(strongest)(const dlfsk_iq *bins, const uint16_t *positions, int32_t count)
{
    const uint16_t *best = positions;
    uint32_t most = 0;
    DLFSK_UNROLL(4)
    for (const uint16_t *at = positions; at != positions + count; at++) {
        const uint32_t power = pair_power(pair_load_aligned(bins + *at));
        if (power > most) {
            most = power;
            best = at;
        }
    }
    return (int32_t)(best - positions);
}
