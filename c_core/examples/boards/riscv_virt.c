/* Reset code and UART for QEMU's RISC-V machine `virt`. */
#include "runtime.h"

#define UART_DATA (*(volatile uint8_t *)0x10000000)
#define UART_STATUS (*(volatile uint8_t *)0x10000005)
#define FINISHER (*(volatile uint32_t *)0x100000)

__asm__(".pushsection .reset, \"ax\"\n"
        ".globl reset\n"
        "reset: la sp, stack_top\n"
        "       call run_main\n"
        "       tail stop\n"
        ".popsection");

/* Ends QEMU with this status. */
__attribute__((used)) void stop(int status)
{
    for (;;)
        FINISHER = status ? (uint32_t)status << 16 | 0x3333 : 0x5555;
}

void uart_start(void)
{
}

void board_putchar(char character)
{
    while (!(UART_STATUS & 0x20)) /* not yet empty */
        continue;
    UART_DATA = (uint8_t)character;
}
