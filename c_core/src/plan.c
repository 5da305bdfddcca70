/* Set-up checks everything and fixes every format, so that the stages cannot overflow. */
#include "kernels.h"
#include "tables.h"

#define WORD 4 /* bytes in a sample, and in half a cell */

static bool between(int32_t value, int32_t low, int32_t high)
{
    return value >= low && value <= high;
}

static int32_t ceil_log2(int32_t value)
{
    return bit_length((uint32_t)value - 1);
}

static bool waveform_is_valid(const dlfsk_waveform *waveform)
{
    const int32_t period = waveform->samples_per_subpulse;
    return between(waveform->tones, 2, 256) && between(waveform->tone_spacing, 1, 512) &&
           between(period, waveform->tones * waveform->tone_spacing, 1024) &&
           between(waveform->first_tone, -period, period);
}

static bool lengths_are_valid(const dlfsk_config *config)
{
    return waveform_is_valid(&config->waveform) && between(config->max_subpulses, 1, 65535) &&
           between(config->min_subpulses, 1, config->max_subpulses);
}

static bool delays_are_valid(const dlfsk_config *config)
{
    return between(config->first_delay, -30000, 30000) && between(config->delays, 1, 1024) &&
           between(config->leakage_taps, 0, min32(config->delays, 256));
}

/* What a plan returns when it cannot fill its tables, or 0 when it can. */
static int32_t unfilled(const void *tables, size_t bytes, int32_t needed)
{
    return !tables ? needed : memory_holds(tables, bytes, needed) ? 0 : DLFSK_ERROR_MEMORY;
}

static int32_t tone_table_words(const dlfsk_waveform *waveform)
{
    return TONE_TABLE_CYCLES * waveform->samples_per_subpulse;
}

static const dlfsk_iq *make_tone_table(void **tables, const dlfsk_waveform *waveform,
                                       int32_t amplitude)
{
    dlfsk_iq *table = take_words(tables, tone_table_words(waveform));
    dlfsk_fill_tone_table(table, waveform->samples_per_subpulse, amplitude);
    return table;
}

/* A subpulse of full-scale corners (2^15.5) times a tone of 2^mix_bits stays within 2^30.6. */
static int32_t mix_bits(const dlfsk_waveform *waveform)
{
    return min32(15 - ceil_log2(waveform->samples_per_subpulse), 10);
}

static uint32_t bin_q32(const dlfsk_waveform *waveform)
{
    const uint32_t period = (uint32_t)waveform->samples_per_subpulse;
    return (uint32_t)((((uint64_t)1 << 32) + period / 2) / period);
}

/* The largest fraction that is at most a / b < 1 and has a denominator up to `limit`. No S / L^2
 * with L^2 <= limit lies between the two, so the stop rule stays exact in 32-bit factors. */
static void set_ratio(dlfsk_framer_plan *plan, uint64_t a, uint64_t b, uint32_t limit)
{
    uint64_t top[2] = {0, 1}, bottom[2] = {1, 0}; /* the convergents below and above */
    for (int side = 0; b > 0; side ^= 1) {
        const uint64_t whole = a / b, rest = a % b;
        const uint64_t most = bottom[!side] ? (limit - bottom[side]) / bottom[!side] : whole;
        const uint64_t steps = whole < most ? whole : most;
        top[side] += steps * top[!side];
        bottom[side] += steps * bottom[!side];
        if (steps < whole)
            break;
        if (rest == 0) { /* a / b itself fits */
            top[0] = top[side];
            bottom[0] = bottom[side];
        }
        a = b;
        b = rest;
    }
    plan->ratio_numerator = (uint32_t)top[0];
    plan->ratio_denominator = (uint32_t)bottom[0];
}

dlfsk_status dlfsk_plan_framer(dlfsk_framer_plan *plan, const dlfsk_config *config)
{
    const uint64_t p = config->flatness_numerator, q = config->flatness_denominator;
    const uint32_t tones = (uint32_t)config->waveform.tones;
    if (!lengths_are_valid(config) || q == 0 || q >> 47 || p > q)
        return DLFSK_ERROR_CONFIG;
    *plan = (dlfsk_framer_plan){.memory_bytes = 2 * config->waveform.tones,
                                .tones = tones,
                                .min_subpulses = (uint32_t)config->min_subpulses,
                                .max_subpulses = (uint32_t)config->max_subpulses,
                                .ratio_numerator = 1,
                                .ratio_denominator = 1};
    /* q (M S - L^2) <= p M^2 L^2, solved for S / L^2, which never passes 1. */
    if (p * tones * tones + q < q * tones)
        set_ratio(plan, p * tones * tones + q, q * tones,
                  plan->max_subpulses * plan->max_subpulses);
    return DLFSK_OK;
}

int32_t dlfsk_plan_packet(dlfsk_packet_plan *plan, const dlfsk_config *config, void *tables,
                          size_t bytes)
{
    const int32_t tones = config->waveform.tones;
    if (!waveform_is_valid(&config->waveform))
        return DLFSK_ERROR_CONFIG;
    if (tones & (tones - 1))
        return DLFSK_ERROR_TONES;
    /* With few tones, data imitates the preamble more easily, so it is longer. */
    const int32_t hunt_tones = tones == 2 ? 64 : tones == 4 ? 32 : tones == 8 ? 24 : 16;
    const int32_t needed = 2 * max32(hunt_tones + 16, tones);
    *plan = (dlfsk_packet_plan){ceil_log2(tones), hunt_tones, needed, tables};
    if (unfilled(tables, bytes, needed))
        return unfilled(tables, bytes, needed);
    dlfsk_fill_preamble(tables, plan);
    return needed;
}

int32_t dlfsk_plan_modulator(dlfsk_modulator_plan *plan, const dlfsk_config *config, void *tables,
                             size_t bytes)
{
    if (!waveform_is_valid(&config->waveform) || !between(config->amplitude, 1, INT16_MAX))
        return DLFSK_ERROR_CONFIG;
    const int32_t needed = WORD * tone_table_words(&config->waveform);
    if (unfilled(tables, bytes, needed))
        return unfilled(tables, bytes, needed);
    plan->waveform = config->waveform;
    plan->table = make_tone_table(&tables, &config->waveform, config->amplitude);
    return needed;
}

static int32_t position_words(const dlfsk_waveform *waveform)
{
    return (waveform->tones + 1) / 2;
}

static void make_positions(dlfsk_demodulator_plan *plan, void **tables)
{
    uint16_t *positions = take_words(tables, position_words(&plan->waveform));
    dlfsk_fill_positions(positions, &plan->waveform, plan->fft_bits);
    plan->positions = positions;
}

int32_t dlfsk_plan_demodulator(dlfsk_demodulator_plan *plan, const dlfsk_config *config,
                               void *tables, size_t bytes)
{
    const dlfsk_waveform *waveform = &config->waveform;
    const int32_t period = waveform->samples_per_subpulse;
    if (!waveform_is_valid(waveform))
        return DLFSK_ERROR_CONFIG;
    const bool fft = period >= 16 && (period & (period - 1)) == 0;
    const int32_t needed =
        WORD * (position_words(waveform) + (fft ? period : tone_table_words(waveform)));
    *plan = (dlfsk_demodulator_plan){.memory_bytes = WORD * (fft ? 2 : 3) * period,
                                     .waveform = *waveform,
                                     .fft_bits = fft ? ceil_log2(period) : 0,
                                     .mix_bits = mix_bits(waveform)};
    if (unfilled(tables, bytes, needed))
        return unfilled(tables, bytes, needed);
    make_positions(plan, &tables);
    if (fft)
        dlfsk_fill_twiddles(tables, plan->fft_bits);
    plan->table = fft ? tables : make_tone_table(&tables, waveform, POW2(plan->mix_bits));
    return needed;
}

/* Every bin within 4 tone spacings of a tone, and one more on either side. */
static dlfsk_waveform hunted_band(const dlfsk_waveform *waveform)
{
    const int32_t period = waveform->samples_per_subpulse, spacing = waveform->tone_spacing;
    return (dlfsk_waveform){min32((waveform->tones + 7) * spacing + 3, period), 1, period,
                            (waveform->first_tone - 4 * spacing - 1) % period};
}

int32_t dlfsk_plan_receiver(dlfsk_receiver_plan *plan, const dlfsk_config *config, void *tables,
                            size_t bytes)
{
    const dlfsk_waveform *waveform = &config->waveform;
    const int32_t packet_bytes = dlfsk_plan_packet(&plan->packet, config, NULL, 0);
    if (packet_bytes < 0)
        return packet_bytes;
    if (!between(config->payload_bytes, 0, DLFSK_MAX_PAYLOAD_BYTES))
        return DLFSK_ERROR_CONFIG;
    const int32_t tones_bytes = dlfsk_plan_demodulator(&plan->tones, config, NULL, 0);
    const int32_t period = waveform->samples_per_subpulse, hunt_tones = plan->packet.hunt_tones;
    const dlfsk_waveform band = hunted_band(waveform);
    const int32_t mix_words = plan->tones.fft_bits ? tone_table_words(waveform) : 0;
    const int32_t needed = packet_bytes + tones_bytes + WORD * (position_words(&band) + mix_words);
    plan->payload_bytes = config->payload_bytes;
    plan->gate_samples = max32(period / 4, 1);
    plan->votes_needed = hunt_tones / 2 + hunt_tones / (2 * waveform->tones);
    plan->bin_q32 = bin_q32(waveform);
    plan->memory_bytes =
        WORD * (4 * period + 4 * plan->gate_samples + 2 * hunt_tones) + config->payload_bytes;
    if (unfilled(tables, bytes, needed))
        return unfilled(tables, bytes, needed);
    (void)dlfsk_plan_packet(&plan->packet, config, take_words(&tables, packet_bytes / WORD), bytes);
    (void)dlfsk_plan_demodulator(&plan->tones, config, take_words(&tables, tones_bytes / WORD),
                                 bytes);
    plan->band = plan->tones;
    plan->band.waveform = band;
    make_positions(&plan->band, &tables);
    plan->mix_table = mix_words ? make_tone_table(&tables, waveform, POW2(plan->tones.mix_bits))
                                : plan->tones.table;
    return needed;
}

/* The error of a block's Doppler phase averages out over the frame, so a longer frame allows more
 * turn. These limits keep the map within 1% of its peak. */
static void choose_blocks(dlfsk_search_plan *plan, int32_t min_subpulses)
{
    const int32_t period = plan->waveform.samples_per_subpulse, last_bin = plan->doppler_bins / 2;
    const uint64_t bin_turn_q48 = plan->doppler_step_q48 * (uint32_t)period;
    const int32_t turn_q16 = (int32_t)((bin_turn_q48 * (uint32_t)last_bin) >> 32) + 1;
    int32_t root = 1;
    while (root < 14 && (root + 1) * (root + 1) <= min_subpulses)
        root++;
    plan->slices = min32((turn_q16 - 1) / (180 * root) + 1, period);
    while (plan->slices == 1 && plan->stride_bits < 3 &&
           turn_q16 << (plan->stride_bits + 1) <= 540 * root)
        plan->stride_bits++;
    /* A slice that turns by x radians loses x^2 / 24, and a triangle over B of them loses
     * x^2 (B^2 - 1) / 12 more. 421 is (2 pi)^2 / 24 in Q8. One sample loses nothing. */
    if (last_bin > 0 && plan->slices < period) {
        const uint64_t turn_q24 = (bin_turn_q48 >> 24) / (uint32_t)plan->slices;
        const uint32_t factor_q8 = (uint32_t)(421 * (POW2(2 * plan->stride_bits + 1) - 1));
        plan->droop_q30 = (int32_t)((turn_q24 * turn_q24 * factor_q8) >> 26);
    }
}

int32_t dlfsk_plan_search(dlfsk_search_plan *plan, const dlfsk_config *config, void *tables,
                          size_t bytes)
{
    const dlfsk_waveform *waveform = &config->waveform;
    const int32_t period = waveform->samples_per_subpulse, delays = config->delays;
    const uint64_t one_q48 = (uint64_t)1 << 48;
    if (!lengths_are_valid(config) || !delays_are_valid(config) ||
        !between(config->doppler_bins, 1, 255) || config->doppler_bins % 2 == 0 ||
        config->doppler_step_q48 == 0 || config->doppler_step_q48 > one_q48 ||
        !between(config->threshold_q8, 1, POW2(20)))
        return DLFSK_ERROR_CONFIG;
    if (config->max_subpulses > 4096)
        return DLFSK_ERROR_LONG_FRAME;
    if (config->doppler_step_q48 * (uint32_t)config->doppler_bins > one_q48)
        return DLFSK_ERROR_DOPPLER;
    *plan = (dlfsk_search_plan){
        .waveform = *waveform,
        .max_subpulses = config->max_subpulses,
        .first_delay = config->first_delay,
        .delays = delays,
        .doppler_bins = config->doppler_bins,
        .threshold_q8 = config->threshold_q8,
        .leakage_taps = config->leakage_taps,
        .mix_bits = mix_bits(waveform),
        .queue_symbols = (max32(config->first_delay, 0) + delays - 1) / period + 2 + 32,
        .bin_q32 = bin_q32(waveform),
        .doppler_step_q48 = config->doppler_step_q48,
    };
    choose_blocks(plan, config->min_subpulses);
    /* A coarse tone is good enough to mix with, where its errors average, but not to turn by. */
    plan->turn_bits = plan->mix_bits >= 9 ? plan->mix_bits : 10;
    /* The longest frame fills 30 bits, which a subpulse's sum and its Doppler weight share. */
    const int32_t product_bits = 30 - ceil_log2(config->max_subpulses);
    plan->block_bits = min32((product_bits + 1) / 2, 14 - plan->stride_bits);
    plan->weight_bits = min32(product_bits - plan->block_bits, 14);
    if (plan->slices > POW2(plan->block_bits - 4))
        return DLFSK_ERROR_DOPPLER;

    const int32_t rows = plan->turn_bits == plan->mix_bits ? 1 : 2;
    const int32_t needed = WORD * rows * tone_table_words(waveform);
    plan->memory_bytes = WORD * (delays * (2 * config->doppler_bins + 4 + BATCH_BLOCKS) +
                                 (period + delays - 1) + rows * period) +
                         2 * plan->queue_symbols;
    if (unfilled(tables, bytes, needed))
        return unfilled(tables, bytes, needed);
    plan->mix_table = plan->turn_table = make_tone_table(&tables, waveform, POW2(plan->mix_bits));
    if (rows == 2)
        plan->turn_table = make_tone_table(&tables, waveform, POW2(plan->turn_bits));
    return needed;
}

int32_t dlfsk_plan_canceller(dlfsk_canceller_plan *plan, const dlfsk_config *config, void *tables,
                             size_t bytes)
{
    const int32_t taps = config->leakage_taps, period = config->waveform.samples_per_subpulse;
    if (!waveform_is_valid(&config->waveform) || !delays_are_valid(config) || taps == 0)
        return DLFSK_ERROR_CONFIG;
    const int32_t needed = WORD * (taps + 2 * period);
    *plan = (dlfsk_canceller_plan){WORD * (8 * taps + period - 1), taps, tables};
    if (unfilled(tables, bytes, needed))
        return unfilled(tables, bytes, needed);
    dlfsk_iq *correlation_q14 = take_words(&tables, taps);
    dlfsk_fill_correlation(correlation_q14, taps, &config->waveform, tables);
    return needed;
}
