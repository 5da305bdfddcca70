/* A big-endian board: a PowerPC Linux process, with no C library. */
#include "board.h"

int main(void);

static void system_call(long number, long first, const void *second, long third)
{
    register long r0 __asm__("r0") = number, r3 __asm__("r3") = first, r5 __asm__("r5") = third;
    register const void *r4 __asm__("r4") = second;
    __asm__ volatile("sc"
                     : "+r"(r0), "+r"(r3), "+r"(r4), "+r"(r5)
                     :
                     : "r6", "r7", "r8", "r9", "r10", "r11", "r12", "cr0", "ctr", "memory");
}

void board_putchar(char character)
{
    system_call(4 /* write */, 1, &character, 1);
}

void _start(void)
{
    system_call(1 /* exit */, main(), 0, 0);
}
