/* Between a processor's reset code and the C run-time that all bare boards share. */
#ifndef RUNTIME_H
#define RUNTIME_H

#include "../board.h"

/* Needs only a stack. Sets up static data and the UART, and returns what main returns. */
int run_main(void);
void uart_start(void);

#endif
