# A toolchain file for any Cortex-M, with arm-none-eabi-gcc.
set(DLFSK_CPU cortex-m4 CACHE STRING "The value of -mcpu")
set(DLFSK_FLOAT_ABI soft CACHE STRING "The value of -mfloat-abi, to match the rest of the firmware")
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES DLFSK_CPU DLFSK_FLOAT_ABI)

set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_C_FLAGS_INIT "-mthumb -mcpu=${DLFSK_CPU} -mfloat-abi=${DLFSK_FLOAT_ABI}")
string(APPEND CMAKE_C_FLAGS_INIT " -ffreestanding -ffunction-sections -fdata-sections")
set(CMAKE_EXE_LINKER_FLAGS_INIT -Wl,--gc-sections)
