/* Arm's MPS3 with a Cortex-M55. */
MEMORY {
    flash (rx) : ORIGIN = 0x00000000, LENGTH = 512K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 512K
}
uart = 0x49303000;
INCLUDE sections.ld
