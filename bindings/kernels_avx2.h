/* The kernels of kernels.h in AVX2. A vector holds eight samples, or eight 32-bit sums. */
#include <immintrin.h>

#define AVX2 __attribute__((target("avx2"))) static

typedef __m256i vector;

AVX2 inline vector load(const void *from)
{
    return _mm256_loadu_si256(from);
}

AVX2 inline void store(void *to, vector a)
{
    _mm256_storeu_si256(to, a);
}

AVX2 inline vector lane_numbers(void)
{
    return _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
}

AVX2 inline vector lanes_below(int32_t count)
{
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(count), lane_numbers());
}

/* Reads no more than `count` samples, and gives zeros for the rest. */
AVX2 inline vector load_up_to(const dlfsk_iq *from, int32_t count)
{
    if (count >= 8)
        return load(from);
    return _mm256_maskload_epi32((const int *)(const void *)from, lanes_below(count));
}

AVX2 inline vector swapped(vector a)
{
    return _mm256_shuffle_epi8(a, _mm256_broadcastsi128_si256(_mm_setr_epi8(
                                      2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13)));
}

AVX2 inline vector conjugate(vector a)
{
    return _mm256_sign_epi16(a, _mm256_set1_epi32(1 - POW2(16)));
}

/* The I of a * conj(w) is madd(a, w), and its Q is madd(a, times_j(w)). */
AVX2 inline vector times_j(vector a)
{
    return swapped(conjugate(a));
}

AVX2 inline vector add_products(vector sum, vector a, vector b)
{
    return _mm256_add_epi32(sum, _mm256_madd_epi16(a, b));
}

AVX2 inline vector sample_everywhere(const dlfsk_iq *from)
{
    return _mm256_broadcastd_epi32(_mm_loadu_si32(from));
}

/* Eight samples from *index on, which it moves past them. */
AVX2 inline vector eight_of_tone(const dlfsk_iq *table, int32_t period, int32_t *index,
                                 int32_t step)
{
    const int32_t four_steps = twice_modulo(twice_modulo(step, period), period);
    const dlfsk_iq *early = table + *index;
    *index += *index + four_steps < period ? four_steps : four_steps - period;
    const dlfsk_iq *late = table + *index;
    *index += *index + four_steps < period ? four_steps : four_steps - period;
    vector row = sample_everywhere(early);
    row = _mm256_blend_epi32(row, sample_everywhere(early + step), 2);
    row = _mm256_blend_epi32(row, sample_everywhere(early + 2 * step), 4);
    row = _mm256_blend_epi32(row, sample_everywhere(early + 3 * step), 8);
    row = _mm256_blend_epi32(row, sample_everywhere(late), 16);
    row = _mm256_blend_epi32(row, sample_everywhere(late + step), 32);
    row = _mm256_blend_epi32(row, sample_everywhere(late + 2 * step), 64);
    return _mm256_blend_epi32(row, sample_everywhere(late + 3 * step), 128);
}

/* A whole subpulse: each quarter is the one before times j^step, exactly. */
AVX2 inline void tone_by_quarters(dlfsk_iq *out, const dlfsk_iq *table, int32_t period,
                                  int32_t index, int32_t step)
{
    static const dlfsk_iq signs[4] = {{1, 1}, {-1, 1}, {-1, -1}, {1, -1}};
    const vector odd = _mm256_set1_epi32(-(step & 1)), sign = sample_everywhere(signs + (step & 3));
    const vector half_turn = sample_everywhere(signs + 2 * (step & 1));
    const int32_t quarter = period >> 2;
    for (int32_t n = 0; n < quarter; n += 8) {
        const vector first = eight_of_tone(table, period, &index, step);
        const vector second =
            _mm256_sign_epi16(_mm256_blendv_epi8(first, swapped(first), odd), sign);
        store(out + n, first);
        store(out + quarter + n, second);
        store(out + 2 * quarter + n, _mm256_sign_epi16(first, half_turn));
        store(out + 3 * quarter + n, _mm256_sign_epi16(second, half_turn));
    }
}

/* The next kernel reads whole vectors, which would wait for smaller stores to finish. */
AVX2 void avx2_tone(dlfsk_iq *out, int32_t count, const dlfsk_iq *table, int32_t period,
                    int32_t index, int32_t step)
{
    if (count == period && period % 32 == 0) {
        tone_by_quarters(out, table, period, index, step);
        return;
    }
    for (; count >= 8; count -= 8, out += 8)
        store(out, eight_of_tone(table, period, &index, step));
    if (count > 0)
        portable_tone(out, count, table, period, index, step);
}

AVX2 inline vector add_powers(vector sums, vector a)
{
    const vector powers = _mm256_madd_epi16(a, a), zero = _mm256_setzero_si256();
    return _mm256_add_epi64(sums, _mm256_add_epi64(_mm256_blend_epi32(powers, zero, 0xAA),
                                                   _mm256_srli_epi64(powers, 32)));
}

AVX2 uint64_t avx2_energy(const dlfsk_iq *x, int32_t count)
{
    vector sums = _mm256_setzero_si256();
    for (; count >= 8; count -= 8, x += 8)
        sums = add_powers(sums, load(x));
    if (count > 0)
        sums = add_powers(sums, load_up_to(x, count));
    const __m128i two =
        _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return (uint64_t)_mm_cvtsi128_si64(_mm_add_epi64(two, _mm_srli_si128(two, 8)));
}

AVX2 void avx2_correlate(dlfsk_cell *sum, const dlfsk_iq *x, const dlfsk_iq *w, int32_t count)
{
    vector i = _mm256_setzero_si256(), q = i;
    for (; count >= 8; count -= 8, x += 8, w += 8) {
        i = add_products(i, load(x), load(w));
        q = add_products(q, load(x), times_j(load(w)));
    }
    if (count > 0) {
        const vector a = load_up_to(x, count), b = load_up_to(w, count);
        i = add_products(i, a, b);
        q = add_products(q, a, times_j(b));
    }
    const vector four = _mm256_add_epi32(_mm256_unpacklo_epi32(i, q), _mm256_unpackhi_epi32(i, q));
    const __m128i two =
        _mm_add_epi32(_mm256_castsi256_si128(four), _mm256_extracti128_si256(four, 1));
    const __m128i one = _mm_add_epi32(two, _mm_srli_si128(two, 8));
    _mm_storeu_si64(sum, _mm_add_epi32(one, _mm_loadu_si64(sum)));
}

/* One part of the sliding sum at eight delays. Moves *carry, which every lane holds, past them. */
AVX2 inline vector slide_part(vector *carry, vector entering, vector leaving, vector w)
{
    const vector steps =
        _mm256_sub_epi32(_mm256_madd_epi16(entering, w), _mm256_madd_epi16(leaving, w));
    vector run = _mm256_add_epi32(steps, _mm256_slli_si256(steps, 4));
    run = _mm256_add_epi32(run, _mm256_slli_si256(run, 8));
    run = _mm256_add_epi32(run, _mm256_shuffle_epi32(_mm256_permute2x128_si256(run, run, 8), 255));
    run = _mm256_add_epi32(run, *carry);
    *carry = _mm256_permutevar8x32_epi32(run, _mm256_set1_epi32(7));
    return _mm256_sub_epi32(run, steps);
}

/* Adds to the running sums of two delays, or of the first alone. Each half has its cell twice. */
AVX2 inline void integrate_two(dlfsk_cell *sums, vector cells, int32_t count)
{
    if (count >= 2) {
        const vector old = load(sums);
        store(sums, _mm256_add_epi32(_mm256_add_epi32(old, cells), _mm256_slli_si256(old, 8)));
    } else if (count == 1) {
        const __m128i old = _mm_loadu_si128((void *)sums), cell = _mm256_castsi256_si128(cells);
        _mm_storeu_si128((void *)sums,
                         _mm_add_epi32(_mm_add_epi32(old, cell), _mm_slli_si128(old, 8)));
    }
}

/* Eight delays from `d` on, or the `left` that remain. `sum` has I and Q in every lane. */
AVX2 inline __attribute__((always_inline)) void slide_eight(dlfsk_cell *sums, const dlfsk_iq *x,
                                                            const sliding_sum *slide, int32_t d,
                                                            int32_t left, vector *sum)
{
    const vector shift = _mm256_set1_epi32(slide->shift);
    const vector entering = load_up_to(x + slide->period + d, left - 1);
    const vector leaving = load_up_to(x + d, left - 1), w = load_up_to(slide->mix + d, left);
    const vector turn = load_up_to(slide->turn + d, left);
    const vector i = _mm256_srav_epi32(slide_part(sum, entering, leaving, w), shift);
    const vector q = _mm256_srav_epi32(slide_part(sum + 1, entering, leaving, times_j(w)), shift);
    const vector narrow = _mm256_blend_epi16(i, _mm256_slli_epi32(q, 16), 0xAA);
    const vector turned_i = _mm256_madd_epi16(narrow, conjugate(turn));
    const vector turned_q = _mm256_madd_epi16(narrow, swapped(turn));
    const vector cells_0145 = _mm256_unpacklo_epi32(turned_i, turned_q);
    const vector cells_2367 = _mm256_unpackhi_epi32(turned_i, turned_q);
    sums += 2 * d;
    integrate_two(sums, _mm256_permute4x64_epi64(cells_0145, 0x50), left);
    integrate_two(sums + 4, _mm256_permute4x64_epi64(cells_2367, 0x50), left - 2);
    integrate_two(sums + 8, _mm256_permute4x64_epi64(cells_0145, 0xFA), left - 4);
    integrate_two(sums + 12, _mm256_permute4x64_epi64(cells_2367, 0xFA), left - 6);
}

AVX2 void avx2_slide(dlfsk_cell *sums, const dlfsk_iq *x, int32_t count, sliding_sum *slide)
{
    const sliding_sum constant = *slide;
    vector sum[2] = {_mm256_set1_epi32(slide->sum.i), _mm256_set1_epi32(slide->sum.q)};
    int32_t d = 0;
    for (; count - d > 8; d += 8)
        slide_eight(sums, x, &constant, d, 9, sum);
    if (count - d == 8) /* the usual end, without its tests */
        slide_eight(sums, x, &constant, d, 8, sum);
    else
        slide_eight(sums, x, &constant, d, count - d, sum);
    slide->sum = (dlfsk_cell){_mm256_cvtsi256_si32(sum[0]), _mm256_cvtsi256_si32(sum[1])};
}

AVX2 void avx2_take_block(int16_t *column, dlfsk_cell *sums, int32_t delays, int32_t stride_bits,
                          int32_t shift)
{
    const vector stride = _mm256_set1_epi32(stride_bits), drop = _mm256_set1_epi32(shift);
    const vector half = _mm256_set1_epi32(POW2(shift) >> 1), zero = _mm256_setzero_si256();
    for (; delays >= 2; delays -= 2, sums += 4, column += 4 * BATCH_BLOCKS) {
        const vector old = load(sums),
                     blocks = _mm256_srli_si256(_mm256_srav_epi32(old, stride), 8);
        store(sums, _mm256_unpacklo_epi64(_mm256_sub_epi32(old, blocks), zero));
        const vector rounded = _mm256_srav_epi32(_mm256_add_epi32(blocks, half), drop);
        column[0] = (int16_t)_mm256_extract_epi16(rounded, 0);
        column[BATCH_BLOCKS] = (int16_t)_mm256_extract_epi16(rounded, 2);
        column[2 * BATCH_BLOCKS] = (int16_t)_mm256_extract_epi16(rounded, 8);
        column[3 * BATCH_BLOCKS] = (int16_t)_mm256_extract_epi16(rounded, 10);
    }
    portable_take_block(column, sums, delays, stride_bits, shift);
}

AVX2 void avx2_doppler(dlfsk_cell *cosine_row, dlfsk_cell *sine_row, const int16_t *batch,
                       const int16_t *weights, int32_t delays)
{
    const dlfsk_iq *pairs = (const void *)weights;
    const vector early_cosines = sample_everywhere(pairs),
                 late_cosines = sample_everywhere(pairs + 1);
    const vector early_sines = sample_everywhere(pairs + 2),
                 late_sines = sample_everywhere(pairs + 3);
    for (; delays >= 4; delays -= 4, batch += 8 * BATCH_BLOCKS, cosine_row += 4, sine_row += 4) {
        /* The first two blocks of four delays, and the last two. */
        const __m256 a = _mm256_castsi256_ps(load(batch));
        const __m256 b = _mm256_castsi256_ps(load(batch + 4 * BATCH_BLOCKS));
        const vector early = _mm256_permute4x64_epi64((vector)_mm256_shuffle_ps(a, b, 0x88), 0xD8);
        const vector late = _mm256_permute4x64_epi64((vector)_mm256_shuffle_ps(a, b, 0xDD), 0xD8);
        store(cosine_row, add_products(add_products(load(cosine_row), early, early_cosines), late,
                                       late_cosines));
        store(sine_row,
              add_products(add_products(load(sine_row), early, early_sines), late, late_sines));
    }
    if (delays > 0)
        portable_doppler(cosine_row, sine_row, batch, weights, delays);
}

/* Half of a * conj(w), for w in Q15. */
AVX2 inline vector twiddled(vector a, vector w)
{
    return _mm256_blend_epi16(_mm256_srli_epi32(_mm256_madd_epi16(a, w), 16),
                              _mm256_madd_epi16(a, times_j(w)), 0xAA);
}

AVX2 inline void sum_four_ways(vector *y)
{
    const vector even = _mm256_add_epi16(y[0], y[2]), odd = _mm256_add_epi16(y[1], y[3]);
    const vector near = _mm256_sub_epi16(y[0], y[2]), far = times_j(_mm256_sub_epi16(y[1], y[3]));
    y[0] = _mm256_add_epi16(even, odd);
    y[1] = _mm256_sub_epi16(near, far);
    y[2] = _mm256_sub_epi16(even, odd);
    y[3] = _mm256_add_epi16(near, far);
}

/* Of the 4 by 4 samples in each half. */
AVX2 inline void transpose(vector *y)
{
    const vector low_01 = _mm256_unpacklo_epi32(y[0], y[1]),
                 high_01 = _mm256_unpackhi_epi32(y[0], y[1]);
    const vector low_23 = _mm256_unpacklo_epi32(y[2], y[3]),
                 high_23 = _mm256_unpackhi_epi32(y[2], y[3]);
    y[0] = _mm256_unpacklo_epi64(low_01, low_23);
    y[1] = _mm256_unpackhi_epi64(low_01, low_23);
    y[2] = _mm256_unpacklo_epi64(high_01, high_23);
    y[3] = _mm256_unpackhi_epi64(high_01, high_23);
}

/* The last two passes, on two groups of 16 points, which may be the same one. */
AVX2 inline void transform_two_16s(dlfsk_iq *first, dlfsk_iq *second, const dlfsk_iq *twiddles)
{
    vector y[4];
    for (int r = 0; r < 4; r++)
        y[r] = _mm256_loadu2_m128i((void *)(second + 4 * r), (void *)(first + 4 * r));
    sum_four_ways(y);
    y[0] = _mm256_srai_epi16(y[0], 1);
    for (int r = 1; r < 4; r++, twiddles += 4)
        y[r] = twiddled(y[r], _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)twiddles)));
    transpose(y);
    sum_four_ways(y);
    transpose(y);
    for (int r = 0; r < 4; r++)
        _mm256_storeu2_m128i((void *)(second + 4 * r), (void *)(first + 4 * r), y[r]);
}

AVX2 void avx2_fft(dlfsk_iq *bins, const dlfsk_iq *x, int32_t gain_q16, int32_t bits,
                   const dlfsk_iq *twiddles)
{
    const int32_t exponent = bit_length((uint32_t)gain_q16) - 17, points = POW2(bits);
    const __m128i up = _mm_cvtsi32_si128(max32(exponent, 0)),
                  down = _mm_cvtsi32_si128(max32(-exponent, 0));
    int32_t size = points;
    for (int32_t n = 0; n < points; n += 8)
        store(bins + n, _mm256_sra_epi16(_mm256_sll_epi16(load(x + n), up), down));
    if (bits & 1) {
        size /= 2;
        for (int32_t n = 0; n < size; n += 8, twiddles += 8) {
            const vector a = load(bins + n), b = load(bins + size + n);
            store(bins + n, _mm256_srai_epi16(_mm256_add_epi16(a, b), 1));
            store(bins + size + n, twiddled(_mm256_sub_epi16(a, b), load(twiddles)));
        }
    }
    for (int32_t span = size / 4; span > 4; twiddles += 3 * span, span /= 4) {
        for (dlfsk_iq *group = bins; group != bins + points; group += 4 * span) {
            for (int32_t n = 0; n < span; n += 8) {
                vector y[4];
                for (int r = 0; r < 4; r++)
                    y[r] = load(group + r * span + n);
                sum_four_ways(y);
                store(group + n, _mm256_srai_epi16(y[0], 1));
                for (int r = 1; r < 4; r++)
                    store(group + r * span + n,
                          twiddled(y[r], load(twiddles + (r - 1) * span + n)));
            }
        }
    }
    for (int32_t n = 0; n < points; n += 32)
        transform_two_16s(bins + n, bins + min32(n + 16, points - 16), twiddles);
}

AVX2 inline vector largest_everywhere(vector a)
{
    a = _mm256_max_epi32(a, _mm256_permute2x128_si256(a, a, 1));
    a = _mm256_max_epi32(a, _mm256_shuffle_epi32(a, 0x4E));
    return _mm256_max_epi32(a, _mm256_shuffle_epi32(a, 0xB1));
}

AVX2 int32_t avx2_strongest(const dlfsk_iq *bins, const uint16_t *positions, int32_t count)
{
    if (count < 8)
        return portable_strongest(bins, positions, count);
    /* Each lane keeps its first maximum, and counts places from the end. */
    vector most = _mm256_set1_epi32(-1), best = most;
    for (int32_t done = 0; done < count; done += 8) {
        const int32_t first = min32(done, count - 8);
        const vector places =
            _mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)(positions + first)));
        const vector a = _mm256_i32gather_epi32((const int *)(const void *)bins, places, 4);
        const vector powers = _mm256_madd_epi16(a, a);
        const vector from_end = _mm256_sub_epi32(_mm256_set1_epi32(count - first), lane_numbers());
        best = _mm256_blendv_epi8(best, from_end, _mm256_cmpgt_epi32(powers, most));
        most = _mm256_max_epi32(most, powers);
    }
    best = _mm256_and_si256(best, _mm256_cmpeq_epi32(most, largest_everywhere(most)));
    return count - _mm256_cvtsi256_si32(largest_everywhere(best));
}
