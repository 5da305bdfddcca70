/* The receiver's synchronisation. Both steps take a window and return how far to move it. */
#ifndef DLFSK_SYNC_H
#define DLFSK_SYNC_H

#include "fixed.h"

void dlfsk_hunt_start(dlfsk_receiver *receiver);
/* Sets receiver->symbol when it has found a preamble. */
int32_t dlfsk_hunt(dlfsk_receiver *receiver, const dlfsk_iq *x);
/* Follows timing and carrier on receiver->corrected, which holds this tone. */
int32_t dlfsk_track(dlfsk_receiver *receiver, int32_t tone);

#endif
