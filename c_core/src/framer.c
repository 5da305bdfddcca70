/* With S the sum of the squared tone counts, a frame of L subpulses has the flatness
 * (M S - L^2) / (M L)^2. So the stop rule is a bound on S / L^2, and S takes one addition to keep.
 */
#include "fixed.h"

static void open_frame(dlfsk_framer *framer)
{
    for (uint32_t tone = 0; tone < framer->plan->tones; tone++)
        framer->counts[tone] = 0;
    framer->subpulses = framer->sum_of_squares = 0;
}

static void close_frame(dlfsk_framer *framer, uint16_t closed_by)
{
    framer->closed.start += framer->closed.subpulses;
    framer->closed.sum_of_squares = framer->sum_of_squares;
    framer->closed.subpulses = (uint16_t)framer->subpulses;
    framer->closed.closed_by = closed_by;
    open_frame(framer);
}

dlfsk_status dlfsk_framer_init(dlfsk_framer *framer, const dlfsk_framer_plan *plan, void *memory,
                               size_t bytes)
{
    if (!memory_holds(memory, bytes, plan->memory_bytes))
        return DLFSK_ERROR_MEMORY;
    *framer = (dlfsk_framer){.plan = plan, .counts = memory};
    open_frame(framer);
    return DLFSK_OK;
}

/* S <= L^2 < 2^32, so both products are exact. */
DLFSK_INLINE bool is_flat(const dlfsk_framer_plan *plan, uint32_t squares, uint32_t subpulses)
{
    return (uint64_t)squares * plan->ratio_denominator <=
           (uint64_t)(subpulses * subpulses) * plan->ratio_numerator;
}

int32_t dlfsk_framer_push(dlfsk_framer *framer, const uint8_t *symbols, int32_t count)
{
    const dlfsk_framer_plan *plan = framer->plan;
    uint16_t *counts = framer->counts;
    uint32_t subpulses = framer->subpulses, squares = framer->sum_of_squares;
    bool flat = false;
    int32_t used = 0;
    if (count < 0)
        return DLFSK_ERROR_ARGUMENT;
    count = min32(count, (int32_t)(plan->max_subpulses - subpulses));
    while (used < count && !flat) {
        const uint8_t tone = symbols[used];
        if (tone >= plan->tones) {
            while (used > 0) /* undoing it here spares good input a second pass */
                counts[symbols[--used]]--;
            return DLFSK_ERROR_SYMBOL;
        }
        used++;
        squares += 2 * (uint32_t)counts[tone]++ + 1;
        flat = ++subpulses >= plan->min_subpulses && is_flat(plan, squares, subpulses);
    }
    framer->subpulses = subpulses;
    framer->sum_of_squares = squares;
    framer->closed.closed_by = 0;
    if (flat || subpulses == plan->max_subpulses)
        close_frame(framer, flat ? DLFSK_CLOSED_FLAT : DLFSK_CLOSED_LIMIT);
    return used;
}

bool dlfsk_framer_result(const dlfsk_framer *framer, dlfsk_frame *frame)
{
    if (framer->closed.closed_by == 0)
        return false;
    *frame = framer->closed;
    return true;
}

void dlfsk_framer_flush(dlfsk_framer *framer)
{
    framer->closed.closed_by = 0;
    if (dlfsk_framer_is_open(framer))
        close_frame(framer, DLFSK_CLOSED_END);
}

bool dlfsk_framer_is_open(const dlfsk_framer *framer)
{
    return framer->subpulses > 0;
}

void dlfsk_framer_copy(dlfsk_framer *to, const dlfsk_framer *from)
{
    uint16_t *counts = to->counts;
    for (uint32_t tone = 0; tone < from->plan->tones; tone++)
        counts[tone] = from->counts[tone];
    *to = *from;
    to->counts = counts;
}
