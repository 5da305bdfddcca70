/* The inner loops. They round only where docs/fixed-point.md says, so any order of evaluation gives
 * the same bits. A port may link its own in place of kernels.c. */
#ifndef DLFSK_KERNELS_H
#define DLFSK_KERNELS_H

#include "fixed.h"

#if defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__ARM_FEATURE_SIMD32) &&            \
    defined(__ARMEL__) && !defined(DLFSK_PORTABLE) && !defined(DLFSK_CHECKED)
#include "pair_arm.h"
#else
#include "pair_portable.h"
#endif

/* A tone table repeats one cycle of `period` samples this many times, so that as many steps need no
 * test for its end. */
#define TONE_TABLE_CYCLES 4

/* Blocks go into the map this many at a time. For each delay, a batch has their I and then their Q.
 */
#define BATCH_BLOCKS 4

/* out[n] = table[(index + n * step) % period], with index and step below the period. */
void dlfsk_kernel_tone(dlfsk_iq *out, int32_t count, const dlfsk_iq *table, int32_t period,
                       int32_t index, int32_t step);

/* The sum of |x|^2. */
uint64_t dlfsk_kernel_energy(const dlfsk_iq *x, int32_t count);

/* *sum += the sum of x * conj(w). */
void dlfsk_kernel_correlate(dlfsk_cell *sum, const dlfsk_iq *x, const dlfsk_iq *w, int32_t count);

/* Each delay has two running sums, once and twice over time. For each d:
 *   sums[2d] += (*sum >> shift) * turn[d];  sums[2d + 1] += sums[2d];
 * then, unless d is the last, *sum += (x[d + period] - x[d]) * conj(mix[d]).
 * The rows repeat after `period`. */
void dlfsk_kernel_slide(dlfsk_cell *sums, int32_t delays, const dlfsk_cell *sum, int32_t shift,
                        const dlfsk_iq *x, const dlfsk_iq *mix, const dlfsk_iq *turn,
                        int32_t period);

/* For each d, with block = sums[2d + 1] >> stride_bits: rounds block by `shift` into one column of
 * a batch, takes it from sums[2d], and clears sums[2d + 1]. */
void dlfsk_kernel_store_block(int16_t *column, dlfsk_cell *sums, int32_t delays,
                              int32_t stride_bits, int32_t shift);

/* Adds the batch's blocks to one row with the weights' I, and to another with their Q. */
void dlfsk_kernel_doppler(dlfsk_cell *cosine_row, dlfsk_cell *sine_row, const int16_t *batch,
                          int32_t delays, const dlfsk_iq weights[BATCH_BLOCKS]);

/* The DFT of x * gain, of size 2^bits (at least 16), in digit-reversed order. The energy after the
 * gain must be under 2^28. */
void dlfsk_kernel_fft(dlfsk_iq *bins, const dlfsk_iq *x, int32_t gain_q16, int32_t bits,
                      const dlfsk_iq *twiddles);

/* The first n at which |bins[positions[n]]| is largest. */
int32_t dlfsk_kernel_strongest(const dlfsk_iq *bins, const uint16_t *positions, int32_t count);

#endif
