/* The mapper one value at a time. It never holds more than 7 + 8 bits. */
#ifndef DLFSK_MAPPING_H
#define DLFSK_MAPPING_H

#include "hints.h"

DLFSK_INLINE bool mapper_ready(const dlfsk_mapper *mapper)
{
    return mapper->held >= mapper->to_bits;
}

DLFSK_INLINE void mapper_put(dlfsk_mapper *mapper, uint8_t value)
{
    mapper->bits = (uint16_t)((uint32_t)mapper->bits << mapper->from_bits | value);
    mapper->held = (uint8_t)(mapper->held + mapper->from_bits);
}

DLFSK_INLINE uint8_t mapper_take(dlfsk_mapper *mapper)
{
    mapper->held = (uint8_t)(mapper->held - mapper->to_bits);
    return (uint8_t)((mapper->bits >> mapper->held) & ((1U << mapper->to_bits) - 1));
}

#endif
