/* Input is made on the spot and output goes into a CRC-32, so the vectors take little flash. */
#include "dlfsk_selftest.h"

#define PERIOD ((int32_t)DLFSK_SAMPLES_PER_SUBPULSE)
#define CHUNK ((int32_t)DLFSK_SELFTEST_CHUNK)
#define RUN 7 /* values to a call on the transmit side, which divides nothing evenly */

/* What is received: weak noise and a few copies of what is sent, which fade in. */
typedef struct {
    int32_t fade_subpulses, path_count;
    struct {
        int32_t delay, doppler_q32, halvings;
    } paths[3];
} scene;

#include "vectors.h"

typedef struct {
    /* NULL for a stage that is left out. */
    const dlfsk_framer_plan *framer;
    const dlfsk_packet_plan *packet;
    const dlfsk_modulator_plan *modulator;
    const dlfsk_demodulator_plan *demodulator;
    const dlfsk_receiver_plan *receiver;
    const dlfsk_search_plan *search;
    const dlfsk_canceller_plan *canceller;

    uint32_t *memory;
    uint8_t *sent;
    int32_t sent_count;
    dlfsk_iq *samples;

    uint32_t crc;
    const uint32_t *expected;
    const char *failed;
} test;

/* ---- Checking ---- */

/* As four bytes, the lowest first. */
static uint32_t crc_with(uint32_t crc, uint32_t word)
{
    crc = ~crc ^ word;
    for (int bit = 0; bit < 32; bit++)
        crc = (crc >> 1) ^ (crc & 1 ? UINT32_C(0xEDB88320) : 0);
    return ~crc;
}

#define NOTE(t, value) ((t)->crc = crc_with((t)->crc, (uint32_t)(value)))

static void note_wide(test *t, uint64_t value)
{
    NOTE(t, value);
    NOTE(t, value >> 32);
}

static void note_bytes(test *t, const uint8_t *bytes, int32_t count)
{
    for (int32_t n = 0; n < count; n++)
        NOTE(t, bytes[n]);
}

static uint32_t crc_with_samples(uint32_t crc, const dlfsk_iq *samples, int32_t count)
{
    for (int32_t n = 0; n < count; n++)
        crc = crc_with(crc, (uint32_t)(uint16_t)samples[n].q << 16 | (uint16_t)samples[n].i);
    return crc;
}

static void note_target(test *t, const dlfsk_target *target)
{
    note_wide(t, target->noise_power_q16);
    NOTE(t, target->delay_q16);
    NOTE(t, target->doppler_q32);
    NOTE(t, target->amplitude_i_q8);
    NOTE(t, target->amplitude_q_q8);
}

static bool require(test *t, bool condition, const char *stage)
{
    if (!condition && !t->failed)
        t->failed = stage;
    return !t->failed;
}

/* Compares all that was noted since the last check with the next vector. */
static void check(test *t, const char *stage)
{
    (void)require(t, t->crc == *t->expected++, stage);
    t->crc = 0;
}

/* ---- Input ---- */

static int32_t least(int32_t a, int32_t b)
{
    return a < b ? a : b;
}

static uint32_t random_at(int32_t n)
{
    uint32_t x = (uint32_t)n + 1;
    for (int pass = 0; pass < 3; pass++) {
        x *= UINT32_C(0x9E3779B1);
        x ^= x >> 15;
    }
    return x;
}

/* Values `first` on of an endless run, each below `limit`. */
static void make_values(uint8_t *values, int32_t first, int32_t count, uint32_t limit)
{
    for (int32_t n = 0; n < count; n++)
        values[n] = (uint8_t)(((random_at(first + n) >> 16) * limit) >> 16);
}

static void send_random_symbols(test *t, int32_t count)
{
    make_values(t->sent, 0, count, DLFSK_TONES);
    t->sent_count = count;
}

/* Two parabolas are close enough. */
static int32_t sine_q14(uint32_t phase_q32)
{
    const int32_t x = (int32_t)(phase_q32 >> 16) - 32768;
    return (-x * (32768 - (x < 0 ? -x : x))) >> 14;
}

static dlfsk_iq sample_at(const test *t, const scene *heard, int32_t n)
{
    const uint32_t noise = random_at(n);
    int32_t i = (((int32_t)(noise & 0xFFFF) - 32768) * DLFSK_AMPLITUDE) >> 20;
    int32_t q = (((int32_t)(noise >> 16) - 32768) * DLFSK_AMPLITUDE) >> 20;
    for (int32_t p = 0; p < heard->path_count; p++) {
        const int32_t at = n - heard->paths[p].delay, shift = 14 + heard->paths[p].halvings;
        const uint32_t phase_q32 = (uint32_t)n * (uint32_t)heard->paths[p].doppler_q32;
        const int32_t cosine = sine_q14(phase_q32 + (UINT32_C(1) << 30));
        const int32_t sine = sine_q14(phase_q32);
        dlfsk_iq sent = {0, 0};
        if (at >= 0 && at < t->sent_count * PERIOD)
            (void)dlfsk_modulate(t->modulator, t->sent, at, 1, &sent);
        i += (sent.i * cosine - sent.q * sine) >> shift;
        q += (sent.q * cosine + sent.i * sine) >> shift;
    }
    const int32_t fade =
        heard->fade_subpulses - least(n < 0 ? 0 : n / PERIOD, heard->fade_subpulses);
    return (dlfsk_iq){(int16_t)(i >> fade), (int16_t)(q >> fade)};
}

static void make_samples(test *t, const scene *heard, int32_t first, int32_t count)
{
    for (int32_t n = 0; n < count; n++)
        t->samples[n] = sample_at(t, heard, first + n);
}

/* ---- The transmit side ---- */

static bool start_framer(test *t, dlfsk_framer *framer, int which)
{
    uint32_t *memory = t->memory + which * DLFSK_WORDS(DLFSK_FRAMER_BYTES);
    return require(t, dlfsk_framer_init(framer, t->framer, memory, DLFSK_FRAMER_BYTES) == DLFSK_OK,
                   "framer");
}

static void note_frame(test *t, const dlfsk_framer *framer)
{
    dlfsk_frame frame;
    if (dlfsk_framer_result(framer, &frame)) {
        note_wide(t, frame.start);
        NOTE(t, frame.sum_of_squares);
        NOTE(t, frame.subpulses);
        NOTE(t, frame.closed_by);
    }
}

/* It begins with a longest frame of one tone, which gives the largest sums. */
static void test_framer(test *t)
{
    const int32_t longest = DLFSK_MAX_SUBPULSES;
    dlfsk_framer framer;
    uint8_t symbols[RUN];
    if (!start_framer(t, &framer, 0))
        return;
    for (int32_t at = 0, used = 1; at < 4 * longest && used > 0; at += used) {
        const int32_t count = least(RUN, (at < longest ? 1 : 4) * longest - at);
        make_values(symbols, at, count, at < longest ? 1 : DLFSK_TONES);
        used = dlfsk_framer_push(&framer, symbols, count);
        note_frame(t, &framer);
    }
    dlfsk_framer_flush(&framer);
    note_frame(t, &framer);
    check(t, "framer");
}

static void test_mapping(test *t)
{
    dlfsk_mapper to_symbols, to_bytes;
    uint8_t bytes[RUN + 1], symbols[8 * RUN + 1];
    make_values(bytes, 0, RUN, 256);
    (void)dlfsk_mapper_init(&to_symbols, 8, t->packet->bits_per_symbol);
    (void)dlfsk_mapper_init(&to_bytes, t->packet->bits_per_symbol, 8);
    int32_t count = dlfsk_mapper_push(&to_symbols, bytes, RUN, symbols);
    count += dlfsk_mapper_flush(&to_symbols, symbols + count);
    note_bytes(t, symbols, count);
    note_bytes(t, bytes, dlfsk_mapper_push(&to_bytes, symbols, count, bytes));
    check(t, "mapping");
}

static const dlfsk_header first_header = {PAYLOAD_BYTES, SEQUENCE, 1, 0};

static void note_packet(test *t, const dlfsk_header *header, const uint8_t *payload,
                        dlfsk_framer *follower)
{
    dlfsk_writer writer;
    uint8_t symbols[RUN];
    if (dlfsk_writer_init(&writer, t->packet, header, payload) != DLFSK_OK)
        return;
    for (int32_t count; (count = dlfsk_writer_pull(&writer, symbols, RUN)) > 0;) {
        note_bytes(t, symbols, count);
        for (int32_t n = 0; follower && n < count; n++)
            (void)dlfsk_framer_push(follower, symbols + n, 1);
    }
}

static void test_packet_and_seed(test *t)
{
    dlfsk_header header = first_header;
    dlfsk_framer framer, scratch;
    uint8_t payload[PAYLOAD_BYTES];
    uint32_t filler_state = 0;
    make_values(payload, 0, PAYLOAD_BYTES, 256);
    note_packet(t, &header, payload, NULL);
    check(t, "packet");
    if (!start_framer(t, &framer, 0) || !start_framer(t, &scratch, 1))
        return;
    (void)dlfsk_choose_seed(t->packet, &header, payload, &framer, &scratch, DLFSK_SEEDS);
    note_packet(t, &header, payload, &framer);
    for (bool open = true; open;) {
        const uint8_t symbol = dlfsk_filler(&filler_state, &framer);
        NOTE(t, symbol);
        open = dlfsk_framer_push(&framer, &symbol, 1) == 1 && dlfsk_framer_is_open(&framer);
    }
    check(t, "seed");
}

static void test_modulator(test *t)
{
    uint8_t symbols[SUBPULSES];
    dlfsk_iq samples[RUN] = {{0, 0}};
    make_values(symbols, 0, SUBPULSES, DLFSK_TONES);
    for (int32_t at = 0; at < SUBPULSES * PERIOD; at += RUN) {
        const int32_t count = least(RUN, SUBPULSES * PERIOD - at);
        (void)dlfsk_modulate(t->modulator, symbols, at, count, samples);
        t->crc = crc_with_samples(t->crc, samples, count);
    }
    check(t, "modulator");
}

static void test_transmit(test *t)
{
    t->expected = expected_crcs;
    test_framer(t);
    if (t->packet) {
        test_mapping(t);
        test_packet_and_seed(t);
    }
    test_modulator(t);
}

/* ---- The receive side ---- */

static void test_demodulator(test *t)
{
    dlfsk_demodulator demodulator;
    uint32_t *energies = t->memory;
    const dlfsk_status status = dlfsk_demodulator_init(
        &demodulator, t->demodulator, energies + DLFSK_TONES, DLFSK_DEMODULATOR_BYTES);
    if (!require(t, status == DLFSK_OK, "demodulator"))
        return;
    send_random_symbols(t, SUBPULSES);
    for (int32_t subpulse = 0; subpulse < SUBPULSES; subpulse++) {
        const int32_t part = subpulse % 2; /* every other one comes in two chunks */
        uint8_t symbol = 0;
        make_samples(t, &demodulator_scene, subpulse * PERIOD, PERIOD);
        (void)dlfsk_demodulator_push(&demodulator, t->samples, part, &symbol);
        (void)dlfsk_demodulator_push(&demodulator, t->samples + part, PERIOD - part, &symbol);
        dlfsk_demodulator_energies(&demodulator, energies);
        NOTE(t, symbol);
        for (int32_t tone = 0; tone < DLFSK_TONES; tone++)
            NOTE(t, energies[tone]);
    }
    check(t, "demodulator");
}

static void note_received(test *t, const dlfsk_receiver *receiver)
{
    dlfsk_packet packet;
    if (!dlfsk_receiver_result(receiver, &packet))
        return;
    note_wide(t, (uint64_t)packet.start);
    note_wide(t, packet.signal_energy);
    note_wide(t, packet.noise_energy);
    NOTE(t, packet.offset_q32);
    NOTE(t, packet.header.bytes);
    NOTE(t, packet.header.sequence);
    NOTE(t, packet.header.last);
    NOTE(t, packet.header.seed);
    NOTE(t, packet.crc_ok);
    note_bytes(t, dlfsk_receiver_payload(receiver), packet.header.bytes);
}

static void test_receiver(test *t)
{
    dlfsk_receiver receiver;
    dlfsk_writer writer;
    uint8_t payload[PAYLOAD_BYTES];
    const dlfsk_status status =
        dlfsk_receiver_init(&receiver, t->receiver, t->memory, DLFSK_RECEIVER_BYTES);
    if (!require(t, status == DLFSK_OK, "receiver"))
        return;
    make_values(payload, 0, PAYLOAD_BYTES, 256);
    (void)dlfsk_writer_init(&writer, t->packet, &first_header, payload);
    t->sent_count = dlfsk_writer_pull(&writer, t->sent, DLFSK_SELFTEST_SYMBOLS);
    const int32_t end = receiver_scene.paths[0].delay + t->sent_count * PERIOD;
    for (int32_t at = 0, used = 1; at < end && used > 0; at += used) {
        const int32_t count = least(CHUNK, end - at);
        make_samples(t, &receiver_scene, at, count);
        used = dlfsk_receiver_push(&receiver, t->samples, count);
        note_received(t, &receiver);
    }
    dlfsk_receiver_flush(&receiver);
    note_received(t, &receiver);
    check(t, "receiver");
}

static void test_link(test *t)
{
    test_transmit(t);
    test_demodulator(t);
    if (t->receiver)
        test_receiver(t);
}

/* ---- Sensing ---- */

static void check_searched(test *t, const dlfsk_search *search, const dlfsk_searched *frame)
{
    const dlfsk_cell *map = dlfsk_search_map(search);
    dlfsk_target targets[DLFSK_MAX_TARGETS];
    note_wide(t, frame->start);
    note_wide(t, frame->energy);
    NOTE(t, frame->subpulses);
    NOTE(t, frame->map_exponent);
    NOTE(t, frame->lost_samples);
    for (int32_t n = 0; n < (int32_t)DLFSK_DOPPLER_BINS * DLFSK_DELAYS; n++) {
        NOTE(t, map[n].i);
        NOTE(t, map[n].q);
    }
    check(t, "search");
    if (dlfsk_search_peak(search, targets))
        note_target(t, targets);
    check(t, "refine");
    const int32_t found = dlfsk_search_detect(search, targets, DLFSK_MAX_TARGETS);
    for (int32_t n = 0; n < found; n++)
        note_target(t, targets + n);
    check(t, "detect");
}

/* Fills the search's queue, and returns how many symbols have been queued in all. */
static int32_t top_up(const test *t, dlfsk_search *search, int32_t queued)
{
    for (; queued < t->sent_count && dlfsk_search_room(search) > 0; queued++)
        (void)dlfsk_search_queue(search, t->sent + queued, 1,
                                 queued + 1 == FIRST_FRAME || queued + 1 == t->sent_count);
    return queued;
}

/* Two frames. The canceller learns from the first, and cleans the second. */
static void test_search(test *t)
{
    dlfsk_search search;
    dlfsk_canceller canceller;
    uint32_t cleaned_crc = 0;
    uint32_t *memory = t->memory + DLFSK_WORDS(DLFSK_CANCELLER_BYTES);
    if (t->canceller) {
        const dlfsk_status status =
            dlfsk_canceller_init(&canceller, t->canceller, t->memory, DLFSK_CANCELLER_BYTES);
        (void)require(t, status == DLFSK_OK, "canceller");
    }
    const dlfsk_status status = dlfsk_search_init(&search, t->search, memory, DLFSK_SEARCH_BYTES);
    send_random_symbols(t, BOTH_FRAMES);
    for (int32_t at = 0, queued = 0, frames = 0, calls = 0; frames < 2; calls++) {
        /* A broken build must not hang: each call takes a sample or a symbol. */
        if (!require(t, status == DLFSK_OK && calls <= at + queued, "search"))
            return;
        queued = top_up(t, &search, queued);
        /* The canceller must not run ahead of the symbols. */
        const int32_t covered = queued * PERIOD + DLFSK_FIRST_DELAY - at;
        const int32_t count = queued == BOTH_FRAMES ? CHUNK
                              : covered < 0         ? 0
                                                    : least(covered, CHUNK);
        make_samples(t, &search_scene, at, count);
        const int32_t used = t->canceller
                                 ? dlfsk_canceller_push(&canceller, &search, t->samples, count)
                                 : dlfsk_search_push(&search, t->samples, count);
        cleaned_crc = crc_with_samples(cleaned_crc, t->samples, used);
        at += used;
        dlfsk_searched frame;
        if (!dlfsk_search_result(&search, &frame))
            continue;
        if (++frames == 2 && t->canceller) {
            t->crc = cleaned_crc;
            check(t, "canceller");
        }
        check_searched(t, &search, &frame);
        if (t->canceller)
            dlfsk_canceller_learn(&canceller, &search);
    }
}

static void test_echo(test *t)
{
    const int32_t count = STORED_FRAME * PERIOD + DLFSK_DELAYS - 1;
    dlfsk_target target = {.delay_q16 = GUESSED_DELAY_Q16};
    send_random_symbols(t, STORED_FRAME);
    make_samples(t, &search_scene, DLFSK_FIRST_DELAY, count);
    (void)dlfsk_echo_fit(t->search, t->samples, t->sent, STORED_FRAME, &target);
    (void)dlfsk_echo_subtract(t->search, t->samples, t->sent, 0, STORED_FRAME, 0, &target);
    note_target(t, &target);
    t->crc = crc_with_samples(t->crc, t->samples, count);
    check(t, "echo");
}

static void test_all(test *t)
{
    test_link(t);
    if (t->search) {
        test_search(t);
        test_echo(t);
    }
}

/* Runs every stage again, on plans made here from the configuration. */
static void test_plans(test *t, uint32_t *tables)
{
    const dlfsk_config *config = &dlfsk_exported_config;
    const uint32_t *end = tables + DLFSK_WORDS(DLFSK_TABLE_BYTES);
    dlfsk_framer_plan framer;
    dlfsk_packet_plan packet;
    dlfsk_modulator_plan modulator;
    dlfsk_demodulator_plan demodulator;
    dlfsk_receiver_plan receiver;
    dlfsk_search_plan search;
    dlfsk_canceller_plan canceller;
    (void)require(t, dlfsk_plan_framer(&framer, config) == DLFSK_OK, "plan");
    t->framer = &framer;
#define PLAN_AGAIN(stage)                                                                          \
    if (t->stage && !t->failed) {                                                                  \
        const int32_t used =                                                                       \
            dlfsk_plan_##stage(&stage, config, tables, 4 * (size_t)(end - tables));                \
        tables += require(t, used >= 0, "plan") ? DLFSK_WORDS(used) : 0;                           \
        t->stage = &stage;                                                                         \
    }
    PLAN_AGAIN(packet)
    PLAN_AGAIN(modulator)
    PLAN_AGAIN(demodulator)
    PLAN_AGAIN(receiver)
    PLAN_AGAIN(search)
    PLAN_AGAIN(canceller)
    if (!t->failed)
        test_all(t);
    t->failed = t->failed ? "plan" : NULL;
}

/* ---- Entry points. Each names only the plans that it needs, so the linker drops the rest. ---- */

static bool start_transmit(test *t, void *memory, size_t bytes, uint32_t needed)
{
    typedef struct {
        char byte;
        uint32_t word;
    } alignment;
    *t = (test){.framer = &dlfsk_exported_framer, .modulator = &dlfsk_exported_modulator};
#if DLFSK_HAS_PACKETS
    t->packet = &dlfsk_exported_packet;
#endif
    t->memory = memory;
    return memory && bytes >= needed && (uintptr_t)memory % offsetof(alignment, word) == 0;
}

static bool start_link(test *t, void *memory, size_t bytes, uint32_t needed)
{
    if (!start_transmit(t, memory, bytes, needed))
        return false;
    t->demodulator = &dlfsk_exported_demodulator;
#if DLFSK_HAS_PACKETS
    t->receiver = &dlfsk_exported_receiver;
#endif
    t->sent = memory;
    /* Samples lie 2 bytes off a word, which faults where a port wrongly loads them as words. */
    t->samples = (void *)(t->sent + DLFSK_SELFTEST_SYMBOLS + 2);
    t->memory += DLFSK_WORDS(DLFSK_SELFTEST_SIGNAL_BYTES);
    return true;
}

const char *dlfsk_selftest_transmit(void *memory, size_t bytes)
{
    test t;
    if (!start_transmit(&t, memory, bytes, DLFSK_SELFTEST_TRANSMIT_BYTES))
        return "memory";
    test_transmit(&t);
    return t.failed;
}

const char *dlfsk_selftest_link(void *memory, size_t bytes)
{
    test t;
    if (!start_link(&t, memory, bytes, DLFSK_SELFTEST_LINK_BYTES))
        return "memory";
    test_link(&t);
    return t.failed;
}

const char *dlfsk_selftest(void *memory, size_t bytes)
{
    test t;
    if (!start_link(&t, memory, bytes, DLFSK_SELFTEST_BYTES))
        return "memory";
#if DLFSK_HAS_SEARCH
    t.search = &dlfsk_exported_search;
#endif
#if DLFSK_HAS_CANCELLER
    t.canceller = &dlfsk_exported_canceller;
#endif
    uint32_t *tables = t.memory;
    t.memory += DLFSK_WORDS(DLFSK_TABLE_BYTES);
    test_all(&t);
    if (!t.failed)
        test_plans(&t, tables);
    return t.failed;
}
