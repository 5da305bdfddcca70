/* A complex 16-bit value and its operations, in plain C. pair_arm.h gives the same bits. */
#ifndef DLFSK_PAIR_PORTABLE_H
#define DLFSK_PAIR_PORTABLE_H

#include "fixed.h"

typedef struct {
    int32_t i, q;
} pair;

DLFSK_INLINE pair pair_of(int32_t i, int32_t q)
{
    return (pair){i, q};
}

DLFSK_INLINE pair pair_load(const dlfsk_iq *from)
{
    return pair_of(from->i, from->q);
}

DLFSK_INLINE void pair_store(dlfsk_iq *to, pair a)
{
    to->i = fit16(a.i);
    to->q = fit16(a.q);
}

DLFSK_INLINE void pair_copy(dlfsk_iq *to, const dlfsk_iq *from)
{
    pair_store(to, pair_load(from));
}

/* For the stages' own memory, which is aligned to 4 bytes. */
#define pair_load_aligned pair_load
#define pair_store_aligned pair_store

DLFSK_INLINE pair pair_add(pair a, pair b)
{
    return pair_of(fit16(a.i + b.i), fit16(a.q + b.q));
}

DLFSK_INLINE pair pair_sub(pair a, pair b)
{
    return pair_of(fit16(a.i - b.i), fit16(a.q - b.q));
}

/* a + jb */
DLFSK_INLINE pair pair_add_j(pair a, pair b)
{
    return pair_add(a, pair_of(-b.q, b.i));
}

/* a - jb */
DLFSK_INLINE pair pair_sub_j(pair a, pair b)
{
    return pair_sub(a, pair_of(-b.q, b.i));
}

DLFSK_INLINE pair pair_mean(pair a, pair b)
{
    return pair_of((a.i + b.i) >> 1, (a.q + b.q) >> 1);
}

DLFSK_INLINE pair pair_sub_saturating(pair a, pair b)
{
    return pair_of(saturate16(a.i - b.i), saturate16(a.q - b.q));
}

DLFSK_INLINE pair pair_scale(pair a, int32_t gain_q16)
{
    return pair_of((a.i * gain_q16) >> 16, (a.q * gain_q16) >> 16);
}

/* The upper halves. */
DLFSK_INLINE pair pair_top(dlfsk_cell a)
{
    return pair_of(a.i >> 16, a.q >> 16);
}

DLFSK_INLINE pair pair_narrow(dlfsk_cell a, int32_t shift)
{
    return pair_of(fit16(a.i >> shift), fit16(a.q >> shift));
}

/* sum + a * conj(w) */
DLFSK_INLINE dlfsk_cell pair_mix(dlfsk_cell sum, pair a, pair w)
{
    return (dlfsk_cell){sum.i + (a.i * w.i + a.q * w.q), sum.q + (a.q * w.i - a.i * w.q)};
}

/* a * conj(w) */
DLFSK_INLINE dlfsk_cell pair_product(pair a, pair w)
{
    return pair_mix((dlfsk_cell){0, 0}, a, w);
}

/* sum + (entering - leaving) * conj(w) */
DLFSK_INLINE dlfsk_cell pair_slide(dlfsk_cell sum, pair entering, pair leaving, pair w)
{
    return pair_mix(sum, pair_of(entering.i - leaving.i, entering.q - leaving.q), w);
}

/* sum + a * w */
DLFSK_INLINE dlfsk_cell pair_turn(dlfsk_cell sum, pair a, pair w)
{
    return (dlfsk_cell){sum.i + (a.i * w.i - a.q * w.q), sum.q + (a.q * w.i + a.i * w.q)};
}

/* sum + a.i * b.i + a.q * b.q */
DLFSK_INLINE int32_t pair_dot(int32_t sum, pair a, pair b)
{
    return sum + (a.i * b.i + a.q * b.q);
}

DLFSK_INLINE uint32_t pair_power(pair a)
{
    return (uint32_t)(a.i * a.i) + (uint32_t)(a.q * a.q);
}

DLFSK_INLINE uint64_t pair_add_power(uint64_t sum, pair a)
{
    return sum + pair_power(a);
}

#endif
