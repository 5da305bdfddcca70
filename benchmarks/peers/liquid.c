/* liquid-dsp works a symbol at a time, so these loops keep Python out of its timing. */
#include <complex.h>
#include <stdint.h>

#include <liquid/liquid.h>

/* 32 tones, one cycle per subpulse apart. */
enum { BITS = 5, SAMPLES = 32 };
static const float bandwidth = 15.5f / SAMPLES;

void peer_modulate(const uint8_t *symbols, int count, float complex *samples)
{
    fskmod modulator = fskmod_create(BITS, SAMPLES, bandwidth);
    for (int n = 0; n < count; n++) {
        fskmod_modulate(modulator, symbols[n], samples + n * SAMPLES);
    }
    fskmod_destroy(modulator);
}

void peer_demodulate(float complex *samples, int count, uint8_t *symbols)
{
    fskdem demodulator = fskdem_create(BITS, SAMPLES, bandwidth);
    for (int n = 0; n < count; n++) {
        symbols[n] = (uint8_t)fskdem_demodulate(demodulator, samples + n * SAMPLES);
    }
    fskdem_destroy(demodulator);
}
