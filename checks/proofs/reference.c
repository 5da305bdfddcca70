/* Eva's entry points: the reference configuration, on memory of exactly the advertised size, with
 * every sample and symbol at once. */
#include <__fc_builtin.h>
#include <stdlib.h>

#include "kernels.h"

/* Eva follows the tone kernel's pointer only if it takes one step at a time. */
static void tone_by_step(dlfsk_iq *out, int32_t count, const dlfsk_iq *table, int32_t period,
                         int32_t index, int32_t step)
{
    /*@ split step; */
    dlfsk_kernel_tone(out, count, table, period, index, step);
}

#define dlfsk_kernel_tone tone_by_step
#include "search.c"

static const dlfsk_config config = {.waveform = {32, 1, 32, -16},
                                    .doppler_step_q48 = 14660155037,
                                    .min_subpulses = 200,
                                    .max_subpulses = 400,
                                    .delays = 32,
                                    .doppler_bins = 17,
                                    .threshold_q8 = 3500};

static void *anything(size_t bytes)
{
    char *memory = malloc(bytes);
    Frama_C_make_unknown(memory, bytes);
    return memory;
}

/* The second chunk ends a subpulse that the first began, and holds a whole one. */
void demodulate(void)
{
    dlfsk_demodulator_plan plan;
    dlfsk_demodulator demodulator;
    uint8_t symbols[2];
    uint32_t energies[32];
    const int32_t bytes = dlfsk_plan_demodulator(&plan, &config, NULL, 0);
    if (dlfsk_plan_demodulator(&plan, &config, malloc(bytes), bytes) != bytes ||
        dlfsk_demodulator_init(&demodulator, &plan, anything(plan.memory_bytes), plan.memory_bytes))
        return;
    dlfsk_demodulator_push(&demodulator, anything(4 * 7), 7, symbols);
    dlfsk_demodulator_push(&demodulator, anything(4 * 57), 57, symbols);
    dlfsk_demodulator_energies(&demodulator, energies);
    /*@ assert symbols[0] < 32 && symbols[1] < 32; */
}

/* One subpulse at any place in a frame, which it may end, whatever the sums hold by then. */
void search_on(void)
{
    dlfsk_search_plan plan;
    dlfsk_search search;
    const int32_t bytes = dlfsk_plan_search(&plan, &config, NULL, 0);
    if (dlfsk_plan_search(&plan, &config, malloc(bytes), bytes) != bytes ||
        dlfsk_search_init(&search, &plan, anything(plan.memory_bytes), plan.memory_bytes))
        return;
    Frama_C_make_unknown((char *)search.batch, 4 * 4 * 32);
    Frama_C_make_unknown((char *)search.batch_phase_q32, sizeof search.batch_phase_q32);
    Frama_C_make_unknown((char *)&search.loudest, sizeof search.loudest);
    search.frame.subpulses = Frama_C_interval(0, 399);
    search.batch_fill = Frama_C_interval(0, 3);
    search.shift = Frama_C_interval(0, 17);
    const uint8_t symbol = (uint8_t)Frama_C_interval(0, 31);
    dlfsk_search_queue(&search, &symbol, 1, Frama_C_interval(0, 1));
    dlfsk_search_push(&search, anything(4 * 7), 7);
    dlfsk_search_push(&search, anything(4 * 56), 56);
    /*@ assert 0 <= search.batch_fill <= 3 && 0 <= search.shift <= 17; */
}
