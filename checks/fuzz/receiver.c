/* The receiver on whatever arrives: packets that are good, damaged, cut short or forged with a
 * valid header check, through any channel, between other symbols and lost samples. */
#include "rig.h"

#define MOST_SYMBOLS (512 + 8 * (DLFSK_MAX_PAYLOAD_BYTES + 12))

typedef struct {
    dlfsk_config config;
    dlfsk_receiver_plan plan;
    dlfsk_receiver receiver;
    void *memory;
} link;

static void read_result(const link *air)
{
    dlfsk_packet packet;
    if (!dlfsk_receiver_result(&air->receiver, &packet))
        return;
    assert(packet.header.bytes <= air->config.payload_bytes && packet.header.last <= 1);
    record(dlfsk_receiver_payload(&air->receiver), packet.header.bytes);
    record(&packet.header, sizeof packet.header);
    record_number(packet.start);
    record_number((int64_t)packet.signal_energy);
    record_number((int64_t)packet.noise_energy);
    record_number(packet.offset_q32);
    record_number(packet.crc_ok);
}

static void push(link *air, const dlfsk_iq *samples, int32_t count)
{
    for (int32_t at = 0; at < count;) {
        const int32_t chunk = next_chunk(count - at);
        const int32_t used =
            dlfsk_receiver_push(&air->receiver, lend(samples ? samples + at : NULL, chunk), chunk);
        dlfsk_packet packet;
        assert(used == chunk ||
               (used > 0 && used < chunk && dlfsk_receiver_result(&air->receiver, &packet)));
        read_result(air);
        at += used;
    }
}

static int32_t write_packet(const link *air, uint8_t *symbols)
{
    dlfsk_header header = {.bytes = (uint16_t)draw(0, DLFSK_MAX_PAYLOAD_BYTES)};
    header.sequence = (uint16_t)draw_bytes(2);
    header.seed = (uint8_t)draw_bytes(1);
    header.last = (uint8_t)draw(0, 1);
    uint8_t *payload = allocate(header.bytes);
    dlfsk_writer writer;
    draw_symbols(payload, header.bytes, 256);
    assert(dlfsk_writer_init(&writer, &air->plan.packet, &header, payload) == DLFSK_OK);
    if (draw(0, 3) == 3) { /* the writer then signs whatever the field says */
        const int32_t field = draw(1, 3);
        writer.coder.header[field] = (uint8_t)draw_bytes(1);
    }
    int32_t count = 0, chunk, written;
    do {
        chunk = next_chunk(MOST_SYMBOLS + 1 - count);
        count += written = dlfsk_writer_pull(&writer, symbols + count, chunk);
    } while (written == chunk);
    record(symbols, count);
    return count;
}

static void send(link *air, uint8_t *symbols, int32_t count)
{
    const dlfsk_waveform *waveform = &air->config.waveform;
    const int32_t period = waveform->samples_per_subpulse;
    const channel path =
        draw_channel(0, 2 * period, 40, air->plan.bin_q32 / 8 * waveform->tone_spacing);
    const int32_t per_sample = period & (period - 1) ? waveform->tones * waveform->tone_spacing : 4;
    const int32_t samples = period * afford(count + 3, period * (per_sample / 4 + 5) + 300);
    push(air, arriving(&path, waveform, symbols, count, 0, samples), samples);
}

void play_receiver(void)
{
    link air = {.config = draw_config(true)};
    const int32_t tones = air.config.waveform.tones;
    uint8_t *symbols = allocate(MOST_SYMBOLS + 1);
    MAKE_PLAN(receiver, &air.plan, &air.config);
    air.memory = allocate(air.plan.memory_bytes);
    START(receiver, &air.receiver, &air.plan, air.memory);
    do {
        const int32_t action = draw(0, 7);
        if (action <= 3) {
            const int32_t count = write_packet(&air, symbols), from = draw(0, count - 1);
            if (action == 2)
                draw_symbols(symbols + from, draw(1, count - from), tones);
            send(&air, symbols, action == 3 ? from : count);
        } else if (action == 4) {
            const int32_t count = draw(0, 300);
            draw_symbols(symbols, count, tones);
            send(&air, symbols, count);
        } else if (action == 5) {
            push(&air, NULL, afford(draw(0, 5000), tones));
        } else if (action == 6) {
            REFUSED(dlfsk_receiver_push(&air.receiver, NULL, -1), DLFSK_ERROR_ARGUMENT,
                    &air.receiver, air.memory, air.plan.memory_bytes);
        } else if (air.config.waveform.samples_per_subpulse <= 64) {
            /* A flush may run through a whole packet, which is slow at greater sizes. */
            dlfsk_receiver_flush(&air.receiver);
            read_result(&air);
        }
    } while (input_remains());
    record_number(air.receiver.position);
    record_number(air.receiver.offset_q32);
}
