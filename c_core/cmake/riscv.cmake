# A toolchain file for 32-bit RISC-V, with riscv64-unknown-elf-gcc.
set(DLFSK_ARCH rv32imc CACHE STRING "The value of -march")
set(DLFSK_ABI ilp32 CACHE STRING "The value of -mabi")
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES DLFSK_ARCH DLFSK_ABI)

set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR riscv32)
set(CMAKE_C_COMPILER riscv64-unknown-elf-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_C_FLAGS_INIT "-march=${DLFSK_ARCH} -mabi=${DLFSK_ABI}")
string(APPEND CMAKE_C_FLAGS_INIT " -ffreestanding -ffunction-sections -fdata-sections")
set(CMAKE_EXE_LINKER_FLAGS_INIT -Wl,--gc-sections)
