/* An ATmega's first UART. avr-libc brings the start-up code and the linker script. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

#include "../board.h"

__attribute__((constructor)) static void uart_start(void)
{
    UBRR0 = 8; /* 115200 baud at 16 MHz */
    UCSR0B = 1 << TXEN0;
}

void board_putchar(char character)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)character;
}

/* Sleep that nothing can wake also ends simavr. */
__attribute__((destructor)) static void stop(void)
{
    cli();
    SMCR = 1 << SE;
    sleep_cpu();
}
