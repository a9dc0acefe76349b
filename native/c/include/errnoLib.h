/* Why the calling thread's last call failed. */
#ifndef COMLIB_ERRNOLIB_H
#define COMLIB_ERRNOLIB_H

#include "portLib.h"

#ifdef __cplusplus
extern "C" {
#endif

/* One of the S_ codes. A call that succeeds leaves it as it is. */
int errnoGet(void);
STATUS errnoSet(int code);
/* The same failure as a sentence, good until this thread's next one. pocolibs has no such function. */
const char* comlibErrorMessage(void);

#ifdef __cplusplus
}
#endif

#endif
