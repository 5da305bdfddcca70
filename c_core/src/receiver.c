/* Hunts for a preamble, pulls in on the rest of it, and then demodulates and parses the packet. The
 * window is one subpulse, with a gate's worth of samples on either side. */
#include "demodulator.h"
#include "kernels.h"
#include "packet.h"
#include "phasor.h"
#include "sync.h"
#include "window.h"

dlfsk_status dlfsk_receiver_init(dlfsk_receiver *receiver, const dlfsk_receiver_plan *plan,
                                 void *memory, size_t bytes)
{
    const int32_t period = plan->tones.waveform.samples_per_subpulse;
    const int32_t length = period + 2 * plan->gate_samples;
    if (!memory_holds(memory, bytes, plan->memory_bytes))
        return DLFSK_ERROR_MEMORY;
    *receiver = (dlfsk_receiver){.plan = plan, .window = {.length = length}};
    receiver->window.buffer = take_words(&memory, length);
    receiver->corrected = take_words(&memory, length);
    receiver->bins = take_words(&memory, 2 * period);
    receiver->peaks_q32 = take_words(&memory, 2 * plan->packet.hunt_tones);
    receiver->payload = memory;
    dlfsk_hunt_start(receiver);
    return DLFSK_OK;
}

/* Removes DC and the carrier error. Detection ignores phase, so each window starts from 0. */
NO_INLINE static void correct(dlfsk_receiver *receiver, const dlfsk_iq *x)
{
    const pair dc = pair_load(&receiver->dc);
    const dlfsk_cell half = {POW2(14), POW2(14)};
    const uint32_t offset_q32 = receiver->offset_q32;
    const dlfsk_iq *end = x + receiver->window.length;
    dlfsk_iq *out = receiver->corrected;
    NO_UNROLL
    for (uint32_t phase_q32 = 0; x != end; phase_q32 += offset_q32) {
        const pair centred = pair_sub_saturating(pair_load_aligned(x++), dc);
        pair_store_aligned(out++,
                           pair_from_q15(pair_mix(half, centred, pair_load(phasor(phase_q32)))));
    }
}

static uint8_t demodulate(dlfsk_receiver *receiver)
{
    const dlfsk_demodulator_plan *plan = &receiver->plan->tones;
    const dlfsk_iq *x = receiver->corrected + receiver->plan->gate_samples;
    const int32_t symbol = dlfsk_strongest_tone(plan, x, receiver->bins);
    const uint32_t signal = pair_power(pair_load_aligned(receiver->bins + plan->positions[symbol]));
    uint64_t all = 0;
    NO_UNROLL
    for (int32_t tone = 0; tone < plan->waveform.tones; tone++)
        all = pair_add_power(all, pair_load_aligned(receiver->bins + plan->positions[tone]));
    receiver->packet.signal_energy += signal;
    receiver->packet.noise_energy += all - signal;
    return (uint8_t)symbol;
}

static void start_packet(dlfsk_receiver *receiver)
{
    receiver->packet = (dlfsk_packet){0};
    dlfsk_parser_start(&receiver->coder, &receiver->plan->packet);
}

static int32_t follow_packet(dlfsk_receiver *receiver, const dlfsk_iq *x)
{
    const dlfsk_receiver_plan *plan = receiver->plan;
    dlfsk_packet *packet = &receiver->packet;
    const bool in_preamble = receiver->symbol < plan->packet.preamble_symbols;
    if (receiver->symbol == plan->packet.preamble_symbols)
        start_packet(receiver);
    correct(receiver, x);
    const uint8_t symbol =
        in_preamble ? plan->packet.preamble[receiver->symbol] : demodulate(receiver);
    const int32_t step = dlfsk_track(receiver, symbol);
    receiver->symbol++;
    if (in_preamble)
        return step;

    /* Taken at the header's end: the loops have settled, and the clock has not yet drifted. Tones
     * meet at phase 0, so the gate balances half a sample late. */
    if (receiver->coder.bytes_done < HEADER_BYTES)
        packet->start = receiver->position + step + plan->gate_samples +
                        (receiver->timing_q12 >> 12) -
                        (int64_t)receiver->symbol * plan->tones.waveform.samples_per_subpulse;
    const packet_progress progress = dlfsk_parser_push(&receiver->coder, symbol, &packet->header,
                                                       receiver->payload, plan->payload_bytes);
    if (progress != PACKET_GOES_ON) {
        packet->offset_q32 = (int32_t)receiver->offset_q32;
        packet->crc_ok = progress == PACKET_GOOD;
        receiver->ready = progress != PACKET_REFUSED;
        dlfsk_hunt_start(receiver);
    }
    return step;
}

int32_t dlfsk_receiver_push(dlfsk_receiver *receiver, const dlfsk_iq *samples, int32_t count)
{
    chunk input = {samples, 0, count};
    const dlfsk_iq *x;
    if (count < 0)
        return DLFSK_ERROR_ARGUMENT;
    receiver->ready = false;
    while (input.used < input.count && (x = window_next(&receiver->window, &input))) {
        const int32_t step =
            receiver->symbol ? follow_packet(receiver, x) : dlfsk_hunt(receiver, x);
        if (receiver->ready)
            input.count = input.used;
        receiver->position += step;
        window_advance(&receiver->window, &input, x, step);
    }
    return input.used;
}

bool dlfsk_receiver_result(const dlfsk_receiver *receiver, dlfsk_packet *packet)
{
    if (receiver->ready)
        *packet = receiver->packet;
    return receiver->ready;
}

const uint8_t *dlfsk_receiver_payload(const dlfsk_receiver *receiver)
{
    return receiver->payload;
}

void dlfsk_receiver_flush(dlfsk_receiver *receiver)
{
    receiver->ready = false;
    while (receiver->symbol) /* silence is the DC offset alone */
        (void)dlfsk_receiver_push(receiver, &receiver->dc, 1);
}
