/* The packet format, as docs/packets.md specifies it. */
#ifndef DLFSK_PACKET_H
#define DLFSK_PACKET_H

#include "fixed.h"

#define FIELD_BYTES 6                  /* seed, version and flags, length, sequence */
#define HEADER_BYTES (FIELD_BYTES + 2) /* and their check */
#define CRC_BYTES 4

typedef enum { PACKET_GOES_ON, PACKET_REFUSED, PACKET_DAMAGED, PACKET_GOOD } packet_progress;

/* Marsaglia's xorshift32. Only 0 leads to 0. */
DLFSK_INLINE uint32_t next_random(uint32_t state)
{
    state ^= state << 13;
    state ^= state >> 17;
    return state ^ (state << 5);
}

void dlfsk_parser_start(dlfsk_packet_coder *coder, const dlfsk_packet_plan *plan);
/* Takes the next symbol after the preamble. Sets `header` once it has passed its check. */
packet_progress dlfsk_parser_push(dlfsk_packet_coder *coder, uint8_t symbol, dlfsk_header *header,
                                  uint8_t *payload, int32_t capacity);

#endif
