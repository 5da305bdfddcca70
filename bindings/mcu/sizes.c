/* How large the core's types are on the MCU, for `dlfsk cost`. */
#include "dlfsk.h"

#define SIZE_OF(type)                                                                              \
    size_t size_of_##type(void)                                                                    \
    {                                                                                              \
        return sizeof(dlfsk_##type);                                                               \
    }
#define STAGE(name) SIZE_OF(name) SIZE_OF(name##_plan)

STAGE(framer)
STAGE(demodulator)
STAGE(receiver)
STAGE(search)
STAGE(canceller)
SIZE_OF(writer)
SIZE_OF(packet_plan)
SIZE_OF(modulator_plan)
