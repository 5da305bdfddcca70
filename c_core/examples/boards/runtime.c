/* All of a C library that a bare board needs. */
#include <stddef.h>

#include "runtime.h"

extern uint8_t data_image[], data_start[], data_end[], bss_start[], bss_end[]; /* sections.ld */

int main(void);

/* Compilers call these two even from freestanding code. They are weak, so faster ones win. */
__attribute__((weak, used)) void *memcpy(void *to, const void *from, size_t bytes)
{
    for (size_t n = 0; n < bytes; n++)
        ((volatile uint8_t *)to)[n] = ((const uint8_t *)from)[n];
    return to;
}

__attribute__((weak, used)) void *memset(void *to, int value, size_t bytes)
{
    for (size_t n = 0; n < bytes; n++)
        ((volatile uint8_t *)to)[n] = (uint8_t)value;
    return to;
}

int run_main(void)
{
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    uart_start();
    return main();
}
