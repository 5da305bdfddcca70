#include "packet.h"
#include "mapping.h"

static void start_coder(dlfsk_packet_coder *coder, int32_t from_bits, int32_t to_bits)
{
    coder->crc = UINT32_MAX;
    coder->whitening = 0;
    coder->bytes_done = 0;
    (void)dlfsk_mapper_init(&coder->mapper, from_bits, to_bits);
}

/* The whitening of the next byte: 0 for the first, which is the seed itself. */
static uint8_t mask(const dlfsk_packet_coder *coder)
{
    return (uint8_t)(coder->whitening >> 24);
}

/* The next byte of a check field. */
static uint8_t check_byte(const dlfsk_packet_coder *coder, int32_t index)
{
    return (uint8_t)(~coder->crc >> (8 * index));
}

/* Accounts for one byte. Check fields are left out of the CRC. */
static void pass_byte(dlfsk_packet_coder *coder, uint8_t byte, bool covered)
{
    if (covered) {
        coder->crc ^= byte;
        for (int bit = 0; bit < 8; bit++)
            coder->crc = (coder->crc >> 1) ^ (coder->crc & 1 ? UINT32_C(0xEDB88320) : 0);
    }
    /* Starting again after the header gives each sequence number its own stream. */
    if (coder->bytes_done == 0 || coder->bytes_done == HEADER_BYTES - 1)
        coder->whitening = coder->crc | 1;
    coder->whitening = next_random(coder->whitening);
    coder->bytes_done++;
}

dlfsk_status dlfsk_writer_init(dlfsk_writer *writer, const dlfsk_packet_plan *plan,
                               const dlfsk_header *header, const uint8_t *payload)
{
    uint8_t *fields = writer->coder.header;
    if (header->bytes > DLFSK_MAX_PAYLOAD_BYTES || header->last > 1)
        return DLFSK_ERROR_ARGUMENT;
    *writer = (dlfsk_writer){.plan = plan, .payload = payload, .payload_bytes = header->bytes};
    start_coder(&writer->coder, 8, plan->bits_per_symbol);
    fields[0] = header->seed;
    fields[1] = (uint8_t)(DLFSK_PACKET_VERSION << 4 | header->last);
    fields[2] = (uint8_t)header->bytes;
    fields[3] = (uint8_t)(header->bytes >> 8);
    fields[4] = (uint8_t)header->sequence;
    fields[5] = (uint8_t)(header->sequence >> 8);
    return DLFSK_OK;
}

static uint8_t write_byte(dlfsk_writer *writer)
{
    dlfsk_packet_coder *coder = &writer->coder;
    const int32_t at = coder->bytes_done, payload_end = HEADER_BYTES + writer->payload_bytes;
    const uint8_t byte = at < FIELD_BYTES    ? coder->header[at]
                         : at < HEADER_BYTES ? check_byte(coder, at - FIELD_BYTES)
                         : at < payload_end  ? writer->payload[at - HEADER_BYTES]
                                             : check_byte(coder, at - payload_end);
    const uint8_t whitened = byte ^ mask(coder);
    pass_byte(coder, byte, at < FIELD_BYTES || (at >= HEADER_BYTES && at < payload_end));
    return whitened;
}

int32_t dlfsk_writer_pull(dlfsk_writer *writer, uint8_t *symbols, int32_t count)
{
    dlfsk_mapper *mapper = &writer->coder.mapper;
    int32_t written = 0;
    if (count < 0)
        return DLFSK_ERROR_ARGUMENT;
    while (written < count && writer->preamble_done < writer->plan->preamble_symbols)
        symbols[written++] = writer->plan->preamble[writer->preamble_done++];
    NO_UNROLL
    while (written < count) {
        if (!mapper_ready(mapper)) {
            if (writer->coder.bytes_done == HEADER_BYTES + writer->payload_bytes + CRC_BYTES)
                return written + dlfsk_mapper_flush(mapper, symbols + written);
            mapper_put(mapper, write_byte(writer));
        }
        symbols[written++] = mapper_take(mapper);
    }
    return written;
}

void dlfsk_parser_start(dlfsk_packet_coder *coder, const dlfsk_packet_plan *plan)
{
    start_coder(coder, plan->bits_per_symbol, 8);
}

static packet_progress parse_header(dlfsk_packet_coder *coder, uint8_t byte, dlfsk_header *header,
                                    int32_t capacity)
{
    uint8_t *fields = coder->header;
    const int32_t at = coder->bytes_done;
    if (at < FIELD_BYTES)
        fields[at] = byte;
    else if (byte != check_byte(coder, at - FIELD_BYTES))
        return PACKET_REFUSED;
    if (at == HEADER_BYTES - 1) {
        const uint16_t bytes = (uint16_t)(fields[2] | (uint32_t)fields[3] << 8);
        if (fields[1] >> 1 != DLFSK_PACKET_VERSION << 3 || bytes > capacity)
            return PACKET_REFUSED;
        header->seed = fields[0];
        header->last = fields[1] & 1;
        header->bytes = bytes;
        header->sequence = (uint16_t)(fields[4] | (uint32_t)fields[5] << 8);
    }
    pass_byte(coder, byte, at < FIELD_BYTES);
    return PACKET_GOES_ON;
}

packet_progress dlfsk_parser_push(dlfsk_packet_coder *coder, uint8_t symbol, dlfsk_header *header,
                                  uint8_t *payload, int32_t capacity)
{
    mapper_put(&coder->mapper, symbol);
    if (!mapper_ready(&coder->mapper))
        return PACKET_GOES_ON;
    const uint8_t byte = mapper_take(&coder->mapper) ^ mask(coder);
    const int32_t at = coder->bytes_done - HEADER_BYTES;
    if (at < 0)
        return parse_header(coder, byte, header, capacity);
    if (at < header->bytes)
        payload[at] = byte;
    else /* a good CRC turns the register to all ones */
        coder->crc ^= (uint32_t)byte << (8 * (at - header->bytes));
    pass_byte(coder, byte, at < header->bytes);
    if (at < header->bytes + CRC_BYTES - 1)
        return PACKET_GOES_ON;
    return coder->crc == UINT32_MAX ? PACKET_GOOD : PACKET_DAMAGED;
}
