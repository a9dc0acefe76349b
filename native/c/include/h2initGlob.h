/* The tick, which is the unit of timeouts. */
#ifndef COMLIB_H2INITGLOB_H
#define COMLIB_H2INITGLOB_H

#include "portLib.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Sets the tick for the whole process; 0 leaves it as it is. Nothing else needs this call. */
STATUS h2initGlob(int ticksPerSec);

#ifdef __cplusplus
}
#endif

#endif
