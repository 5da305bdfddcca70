/* Fast convolution. Spectra stay in bit-reversed order while a group is summed. */

void arm_bitreversal_16(uint16_t *values, uint16_t table_length, const uint16_t *table);

static void correlate(const q15_t *samples, const uint8_t *symbols, q15_t *block, int stride)
{
    enum { POINTS = SAMPLES + DELAYS };
    static q15_t spectrum[2 * POINTS] __ALIGNED(4);
    static q31_t sum[2 * POINTS];
    const arm_cfft_instance_q15 *fft = &arm_cfft_sR_q15_len64;
    memset(sum, 0, sizeof sum);
    for (int subpulse = 0; subpulse < GROUP; subpulse++, samples += 2 * SAMPLES) {
        arm_copy_q15(samples, spectrum, 2 * POINTS);
        arm_cfft_q15(fft, spectrum, 0, 0);
        const q15_t *filter = *tone_spectrum[symbols[subpulse]];
#pragma GCC unroll 4
        for (int n = 0; n < 2 * POINTS; n += 2) {
#ifdef ARM_MATH_DSP
            sum[n] = __SMLAD(read_q15x2(filter + n), read_q15x2(spectrum + n), sum[n]);
            sum[n + 1] = __SMLSDX(read_q15x2(filter + n), read_q15x2(spectrum + n), sum[n + 1]);
#else
            sum[n] += filter[n] * spectrum[n] + filter[n + 1] * spectrum[n + 1];
            sum[n + 1] += filter[n] * spectrum[n + 1] - filter[n + 1] * spectrum[n];
#endif
        }
    }
    arm_q31_to_q15(sum, spectrum, 2 * POINTS);
    arm_bitreversal_16((uint16_t *)spectrum, fft->bitRevLength, fft->pBitRevTable);
    arm_cfft_q15(fft, spectrum, 1, 1);
    for (int n = 0; n < 2 * DELAYS; n++) {
        block[n * stride] = (q15_t)(spectrum[n] * 32); /* undoes the inverse transform's scaling */
    }
}
