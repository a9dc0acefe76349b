/* The codes that come from a mailbox's rings. */
#ifndef COMLIB_H2RNGLIB_H
#define COMLIB_H2RNGLIB_H

#include "h2errorLib.h"

#define M_h2rngLib 501
#define S_h2rngLib_ILLEGAL_NBYTES H2_ENCODE_ERR(M_h2rngLib, 0)
#define S_h2rngLib_ERR_SYNC H2_ENCODE_ERR(M_h2rngLib, 5)
#define S_h2rngLib_SMALL_BUF H2_ENCODE_ERR(M_h2rngLib, 6)
#define S_h2rngLib_SMALL_BLOCK H2_ENCODE_ERR(M_h2rngLib, 7)
#define S_h2rngLib_BIG_BLOCK H2_ENCODE_ERR(M_h2rngLib, 8)

#endif
