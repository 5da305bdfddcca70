/* The UART of Arm's MPS2 and MPS3 boards. */
#include "runtime.h"

extern volatile struct {
    uint32_t data, state, control, interrupts, divider;
} uart; /* placed by the board's linker script */

void uart_start(void)
{
    uart.divider = 217; /* 115200 baud at 25 MHz */
    uart.control = 1;   /* transmit */
}

void board_putchar(char character)
{
    while (uart.state & 1) /* full */
        continue;
    uart.data = (uint8_t)character;
}
