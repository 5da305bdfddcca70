/* The BBC micro:bit: an nRF51822, with a Cortex-M0. */
MEMORY {
    flash (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 16K
}
INCLUDE sections.ld
