/* Publishes a wheel's odometry at 100 Hz, for half a second. read.ts reads it. */
#include <posterLib.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

typedef struct {
  uint32_t step;
  bool moving;
  double metres;
} Odometry;

int main(void) {
  POSTER_ID poster;
  if (posterCreate("wheel/odometry", sizeof(Odometry), &poster) == ERROR) {
    h2perror("posterCreate");
    return 1;
  }
  const uint32_t steps = 50;
  const struct timespec period = {.tv_nsec = 10000000};
  for (uint32_t step = 1; step <= steps; ++step) {
    Odometry odometry = {.step = step, .moving = step < steps, .metres = step * 0.01};
    if (posterWrite(poster, 0, &odometry, sizeof odometry) == ERROR) {
      h2perror("posterWrite");
      return 1;
    }
    nanosleep(&period, NULL);
  }
  /* The poster and its last value outlive this process. posterDelete would remove them. */
  return 0;
}
