/* Demodulators from CMSIS-DSP. Both transform in place and leave the bins in bit-reversed order. */

void peer_fft(q15_t *samples, uint32_t subpulses, uint8_t *symbols)
{
    static q15_t energies[SAMPLES];
    for (; subpulses--; samples += 2 * SAMPLES) {
        q15_t most;
        uint32_t bin;
        arm_cfft_q15(&arm_cfft_sR_q15_len32, samples, 0, 0);
        arm_cmplx_mag_squared_q15(samples, energies, SAMPLES);
        arm_max_q15(energies, SAMPLES, &most, &bin);
        *symbols++ = tone_of_reversed_bin[bin];
    }
}

/* As accurate as the product on weak input: scales up first, and keeps 32-bit energies. */
void peer_scaled_fft(q15_t *samples, uint32_t subpulses, uint8_t *symbols)
{
    for (; subpulses--; samples += 2 * SAMPLES) {
        q15_t peak;
        arm_absmax_no_idx_q15(samples, 2 * SAMPLES, &peak);
        if (peak < 1024) {
            arm_shift_q15(samples, __CLZ(peak) - 18, samples, 2 * SAMPLES);
        }
        arm_cfft_q15(&arm_cfft_sR_q15_len32, samples, 0, 0);
        uint32_t most = 0, strongest = 0;
#pragma GCC unroll 8
        for (uint32_t bin = 0; bin < SAMPLES; bin++) {
            const q15_t *x = samples + 2 * bin;
#ifdef ARM_MATH_DSP
            const uint32_t energy = __SMUAD(read_q15x2(x), read_q15x2(x));
#else
            const uint32_t energy = (uint32_t)(x[0] * x[0]) + (uint32_t)(x[1] * x[1]);
#endif
            if (energy > most) {
                most = energy;
                strongest = bin;
            }
        }
        *symbols++ = tone_of_reversed_bin[strongest];
    }
}
