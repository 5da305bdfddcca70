/* Windows over a stream of chunks. One that lies inside a chunk is used where it is, and only one
 * that straddles two chunks, or is not aligned to 4 bytes, is copied. */
#ifndef DLFSK_WINDOW_H
#define DLFSK_WINDOW_H

#include "kernels.h"

typedef struct {
    const dlfsk_iq *samples; /* NULL for silence */
    int32_t used, count;
} chunk;

/* Both leave what the next window needs in the buffer. */
const dlfsk_iq *dlfsk_window_gather(dlfsk_window *window, chunk *input);
void dlfsk_window_keep(dlfsk_window *window, const dlfsk_iq *from);

DLFSK_INLINE bool window_in_chunk(const dlfsk_window *window, const chunk *input)
{
    return input->samples && word_aligned(input->samples) && window->gap == 0 &&
           input->used >= window->held &&
           input->count - input->used >= window->length - window->held;
}

/* The next whole window, or NULL once the chunk is used up. */
DLFSK_INLINE const dlfsk_iq *window_next(dlfsk_window *window, chunk *input)
{
    if (!window_in_chunk(window, input))
        return dlfsk_window_gather(window, input);
    input->used += window->length - window->held;
    return input->samples + (input->used - window->length);
}

/* How many more windows, each a step on from `x`, lie in the chunk. */
DLFSK_INLINE int32_t windows_after(const dlfsk_window *window, const chunk *input,
                                   const dlfsk_iq *x, int32_t step)
{
    const int32_t left = input->count - input->used;
    return x == window->buffer || left < step ? 0 : left / step;
}

/* Moves on from window `x`. To stop early, first set the chunk's count to what is used. */
DLFSK_INLINE void window_advance(dlfsk_window *window, const chunk *input, const dlfsk_iq *x,
                                 int32_t step)
{
    window->held = max32(window->length - step, 0);
    window->gap += max32(step - window->length, 0); /* zeros may still be owed */
    if (window->held > 0 && !window_in_chunk(window, input))
        dlfsk_window_keep(window, x + step);
}

#endif
