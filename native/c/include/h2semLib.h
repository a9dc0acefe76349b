/* The code of a wait that timed out. C has no semaphores here. */
#ifndef COMLIB_H2SEMLIB_H
#define COMLIB_H2SEMLIB_H

#include "h2errorLib.h"

#define M_h2semLib 503
#define S_h2semLib_TIMEOUT H2_ENCODE_ERR(M_h2semLib, 4)

#endif
