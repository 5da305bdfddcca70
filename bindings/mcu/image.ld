/* An image that the emulator loads and calls into, so it has no vectors and no start-up code.
 * The toolchain puts an EXTERN() line in front, which names the functions to keep. */
MEMORY {
    flash (rx) : ORIGIN = 0x08000000, LENGTH = 16M
    ram (rw) : ORIGIN = 0x10000000, LENGTH = 16M
}

SECTIONS {
    .text : { *(.text .text.*) } > flash
    /* On a page of its own, so that QEMU's Linux loader can run the image too. */
    .rodata ALIGN(4096) : { *(.rodata .rodata.* .srodata .srodata.*) } > flash
    .data : { *(.data .data.* .sdata .sdata.*) } > ram
    .bss : { *(.bss .bss.* .sbss .sbss.* COMMON) } > ram
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab* .eh_frame*) }
}
