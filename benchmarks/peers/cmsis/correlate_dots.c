/* A dot product for each delay. */

static void correlate(const q15_t *samples, const uint8_t *symbols, q15_t *block, int stride)
{
    for (int delay = 0; delay < DELAYS; delay++, block += 2 * stride) {
        q63_t i, q;
        arm_dot_prod_q15(samples + 2 * delay, *tone[*symbols], 2 * SAMPLES, &i);
        arm_dot_prod_q15(samples + 2 * delay, *tone_times_j[*symbols], 2 * SAMPLES, &q);
        block[0] = (q15_t)(i >> 20);
        block[stride] = (q15_t)(q >> 20);
    }
}
