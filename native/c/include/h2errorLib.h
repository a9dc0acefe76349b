/* Error codes: a module's number in the high half, and the error's in the low one. */
#ifndef COMLIB_H2ERRORLIB_H
#define COMLIB_H2ERRORLIB_H

#include "errnoLib.h"

#define H2_ENCODE_ERR(module, number) ((module) << 16 | (0xffff & (number)))
#define H2_SOURCE_ERR(code) ((code) >> 16)
#define H2_NUMBER_ERR(code) (0xffff & (code))
#define H2_DECODE_ERR(code) H2_NUMBER_ERR(code)

#ifdef __cplusplus
extern "C" {
#endif

/* Puts the code's name, such as "S_posterLib_NOT_OWNER", into `text`, and returns that. */
char* h2getErrMsg(int code, char* text, int maxLength);
/* Prints the code's name on standard output. */
void h2printErrno(int code);
/* Prints the prefix, and the name and sentence of this thread's last failure, on standard error. */
void h2perror(const char* prefix);

#ifdef __cplusplus
}
#endif

#endif
