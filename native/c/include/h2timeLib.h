/* The two forms of a poster's date. */
#ifndef COMLIB_H2TIMELIB_H
#define COMLIB_H2TIMELIB_H

#include "portLib.h"

/* Since 1970. */
typedef struct H2TIMESPEC_STR {
  long tv_sec;
  long tv_nsec;
} H2TIMESPEC;

/* In UTC. */
typedef struct H2TIME_STR {
  unsigned long ntick; /* ticks since 1970 */
  unsigned short msec;
  unsigned short sec;
  unsigned short minute;
  unsigned short hour;
  unsigned short day;   /* of the week: Monday is 1, and Sunday 7 */
  unsigned short date;  /* of the month, from 1 */
  unsigned short month; /* from 1 */
  unsigned short year;  /* since 1900 */
} H2TIME;

#endif
