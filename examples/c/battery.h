/* The type of "battery". Made by h2 type --c; for C11 and C++11, or later. */
#ifndef COMLIB_TYPE_Battery_24E7DD6E_H
#define COMLIB_TYPE_Battery_24E7DD6E_H

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct Battery {
  char name[16];
  bool charging;
  double volts;
  float cells[3];
} Battery;
static_assert(sizeof(Battery) == 48, "not comlib's layout");
static_assert(offsetof(Battery, name) == 0, "not comlib's layout");
static_assert(offsetof(Battery, charging) == 16, "not comlib's layout");
static_assert(offsetof(Battery, volts) == 24, "not comlib's layout");
static_assert(offsetof(Battery, cells) == 32, "not comlib's layout");

#endif
