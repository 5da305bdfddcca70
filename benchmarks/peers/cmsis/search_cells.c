/* The matched filter as defined: every cell by dot product. On interleaved samples, two real dot
 * products are cheaper than the library's complex one. */

static q31_t map[BINS][DELAYS][2];

uint32_t peer_search(const q15_t *samples, const uint8_t *symbols)
{
    static q15_t for_i[SAMPLES][2], for_q[SAMPLES][2];
    memset(map, 0, sizeof map);
    for (int subpulse = 0; subpulse < SUBPULSES; subpulse++, samples += 2 * SAMPLES) {
        for (int bin = 0; bin < BINS; bin++) {
            const int step = bin - BINS / 2 + (symbols[subpulse] + FIRST_TONE) * CIRCLE / SAMPLES;
            for (int n = 0; n < SAMPLES; n++) {
                const int phase = step * (subpulse * SAMPLES + n) % CIRCLE;
                const q15_t *phasor = circle[phase < 0 ? phase + CIRCLE : phase];
                for_i[n][0] = for_q[n][1] = phasor[0];
                for_i[n][1] = phasor[1];
                for_q[n][0] = -phasor[1];
            }
            for (int delay = 0; delay < DELAYS; delay++) {
                q63_t i, q;
                arm_dot_prod_q15(samples + 2 * delay, *for_i, 2 * SAMPLES, &i);
                arm_dot_prod_q15(samples + 2 * delay, *for_q, 2 * SAMPLES, &q);
                map[bin][delay][0] += (q31_t)(i >> 14);
                map[bin][delay][1] += (q31_t)(q >> 14);
            }
        }
    }
    uint32_t peak = 0, most = 0;
    for (uint32_t cell = 0; cell < BINS * DELAYS; cell++) {
        const q31_t *value = map[cell / DELAYS][cell % DELAYS];
        const q31_t i = value[0] >> 16, q = value[1] >> 16;
        if ((uint32_t)(i * i + q * q) > most) {
            most = i * i + q * q;
            peak = cell;
        }
    }
    return peak;
}

void peer_read_map(q31_t *out)
{
    memcpy(out, map, sizeof map);
}
