/* Reads the poster of publish.ts. */
#include <posterLib.h>
#include <stdio.h>

#include "battery.h" /* from: h2 type battery --c */

int main(void) {
  POSTER_ID poster;
  Battery battery;
  if (posterFind("battery", &poster) == ERROR) {
    h2perror("posterFind");
    return 1;
  }
  const int count = posterRead(poster, 0, &battery, sizeof battery);
  if (count == ERROR) {
    h2perror("posterRead");
    return 1;
  }
  if (count != (int)sizeof battery) {
    (void)fputs("the poster's type has changed: make battery.h again\n", stderr);
    return 1;
  }
  printf("%.*s: %g V, first cell %g V\n", (int)sizeof battery.name, battery.name, battery.volts, battery.cells[0]);
  return 0;
}
