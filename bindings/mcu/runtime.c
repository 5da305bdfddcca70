/* The calls that a compiler may emit even in freestanding code. They move whole words where they
 * can, as a firmware's C library does, so that instruction counts are representative. */
#include <stddef.h>
#include <stdint.h>

typedef uint32_t __attribute__((may_alias)) word;

void *memset(void *destination, int value, size_t bytes)
{
    uint8_t *to = destination;
    if ((uintptr_t)to % sizeof(word) == 0) {
        const word pattern = (uint8_t)value * 0x01010101u;
        for (; bytes >= 4 * sizeof(word); bytes -= 4 * sizeof(word), to += 4 * sizeof(word)) {
            word *words = (void *)to;
            words[0] = words[1] = words[2] = words[3] = pattern;
        }
    }
    while (bytes--) {
        *to++ = (uint8_t)value;
    }
    return destination;
}

void *memcpy(void *destination, const void *source, size_t bytes)
{
    uint8_t *to = destination;
    const uint8_t *from = source;
    if (((uintptr_t)to | (uintptr_t)from) % sizeof(word) == 0) {
        for (; bytes >= sizeof(word); bytes -= sizeof(word)) {
            *(word *)(void *)to = *(const word *)(const void *)from;
            to += sizeof(word);
            from += sizeof(word);
        }
    }
    while (bytes--) {
        *to++ = *from++;
    }
    return destination;
}
