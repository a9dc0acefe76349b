/* The types and constants that every other header uses. */
#ifndef COMLIB_PORTLIB_H
#define COMLIB_PORTLIB_H

typedef int STATUS;
typedef int BOOL;

#ifndef OK
#define OK 0
#endif
#ifndef ERROR
#define ERROR (-1)
#endif
#ifndef FALSE
#define FALSE 0
#endif
#ifndef TRUE
#define TRUE 1
#endif

#ifndef WAIT_FOREVER
#define WAIT_FOREVER (-1)
#endif
/* Beware: as in pocolibs, mboxRcv and mboxPause take a timeout of 0 for WAIT_FOREVER. To poll, use mboxSpy. */
#ifndef NO_WAIT
#define NO_WAIT 0
#endif
#ifndef FOREVER
#define FOREVER for (;;)
#endif

#define NTICKS_PER_SEC sysClkRateGet()
#define TICK_US (1000000 / NTICKS_PER_SEC)

#define M_portLib (1 << 16)
#define S_portLib_NO_MEMORY (M_portLib | 1)
#define S_portLib_NO_SUCH_TASK (M_portLib | 2)

#ifdef __cplusplus
extern "C" {
#endif

/* Ticks in a second: 100, until h2initGlob sets another rate. */
int sysClkRateGet(void);

#ifdef __cplusplus
}
#endif

#endif
