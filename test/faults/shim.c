// Preloaded into one process, which steers it through its own environment:
//   SHIM_CLOCK_SHIFT  seconds to add to the wall clock, as this process sees it
//   SHIM_DIE_AT_LINK  1 kills the process as it is about to give a finished file its name
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static long setting(const char* name) {
  const char* text = getenv(name);  // NOLINT(concurrency-mt-unsafe)
  return text != NULL ? strtol(text, NULL, 10) : 0;
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved
int clock_gettime(clockid_t clock, struct timespec* time) {
  const int result = (int)syscall(SYS_clock_gettime, clock, time);
  if (result == 0 && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE)) {
    time->tv_sec += setting("SHIM_CLOCK_SHIFT");
  }
  return result;
}

int gettimeofday(struct timeval* restrict time, void* restrict zone) {
  const int result = (int)syscall(SYS_gettimeofday, time, zone);
  time->tv_sec += setting("SHIM_CLOCK_SHIFT");
  return result;
}

int linkat(int fromDirectory, const char* from, int toDirectory, const char* to, int flags) {
  if (setting("SHIM_DIE_AT_LINK") != 0) (void)raise(SIGKILL);
  return (int)syscall(SYS_linkat, fromDirectory, from, toDirectory, to, flags);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
