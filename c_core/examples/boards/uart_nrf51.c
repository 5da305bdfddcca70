/* The micro:bit's UART, on its USB serial port at 115200 baud. */
#include "runtime.h"

#define UART(offset) (*(volatile uint32_t *)(0x40002000 + (offset)))
#define STARTTX UART(0x008)
#define TXDRDY UART(0x11C)
#define ENABLE UART(0x500)
#define PSELTXD UART(0x50C)
#define TXD UART(0x51C)
#define BAUDRATE UART(0x524)

void uart_start(void)
{
    PSELTXD = 24;
    BAUDRATE = 0x01D7E000;
    ENABLE = 4;
    STARTTX = 1;
}

void board_putchar(char character)
{
    TXDRDY = 0;
    TXD = (uint8_t)character;
    while (!TXDRDY)
        continue;
}
