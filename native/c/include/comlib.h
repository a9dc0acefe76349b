/* All of comlib's C interface. */
#ifndef COMLIB_H
#define COMLIB_H

#include "h2initGlob.h"
#include "mboxLib.h"
#include "posterLib.h"

#endif
