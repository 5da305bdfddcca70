/* The plans' constant tables, worked out in integers. */
#ifndef DLFSK_TABLES_H
#define DLFSK_TABLES_H

#include "fixed.h"

/* TONE_TABLE_CYCLES cycles of `period` samples. */
void dlfsk_fill_tone_table(dlfsk_iq *table, int32_t period, int32_t amplitude);
/* Fewer than 2^bits entries, in the order that the FFT reads them. */
void dlfsk_fill_twiddles(dlfsk_iq *twiddles, int32_t bits);
void dlfsk_fill_positions(uint16_t *positions, const dlfsk_waveform *waveform, int32_t fft_bits);
void dlfsk_fill_preamble(uint8_t *preamble, const dlfsk_packet_plan *plan);
/* `scratch` holds two subpulses. */
void dlfsk_fill_correlation(dlfsk_iq *correlation_q14, int32_t lags, const dlfsk_waveform *waveform,
                            dlfsk_iq *scratch);

#endif
