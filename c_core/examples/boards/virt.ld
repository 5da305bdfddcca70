/* QEMU's RISC-V machine, which has only RAM. */
MEMORY {
    flash (rx) : ORIGIN = 0x80000000, LENGTH = 4M
    ram (rw) : ORIGIN = 0x80400000, LENGTH = 4M
}
INCLUDE sections.ld
