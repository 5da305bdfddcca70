/* Runs a self-test whose calls are PROBED, and prints the most stack that each function used. */
#include "board.h"
#include "dlfsk_selftest.h"

static struct {
    const char *function;
    int32_t bytes;
} deepest[64];

void note_stack(const char *function, int32_t bytes)
{
    int at = 0;
    while (deepest[at].function && deepest[at].function != function)
        at++;
    deepest[at].function = function;
    if (bytes > deepest[at].bytes)
        deepest[at].bytes = bytes;
}

int main(void)
{
    static uint32_t memory[DLFSK_WORDS(DLFSK_SELFTEST_BYTES)];
    const char *failed = dlfsk_selftest(memory, sizeof memory);
    for (int at = 0; deepest[at].function; at++) {
        print_text(deepest[at].function);
        print_text(" ");
        print_number(deepest[at].bytes, 0);
        print_text("\n");
    }
    return failed != NULL;
}
