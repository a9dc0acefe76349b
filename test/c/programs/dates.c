/* Prints a poster's date and age in each of their forms. It is C89 and C++98 at once, as old programs are. */
#include <posterLib.h>
#include <stdio.h>

int main(void) {
  POSTER_ID poster;
  H2TIME calendar;
  /* A form that is too long would spill into the second item. */
  H2TIMESPEC dates[2] = {{0, 0}, {-1, -1}};
  int ages[2] = {-1, -1};
  unsigned long age = ~0UL;
  if (posterFind("p", &poster) == ERROR || posterIoctl(poster, FIO_GETDATE, dates) == ERROR ||
      posterIoctl(poster, FIO_GETDATE, &calendar) == ERROR || posterIoctl(poster, FIO_NMSEC, ages) == ERROR ||
      posterIoctl(poster, FIO_NMSEC, &age) == ERROR || posterIoctl(poster, FIO_NMSEC, NULL) != ERROR) {
    h2perror("dates");
    return 1;
  }
  printf("{\"date\": [%ld, %ld], \"beyond\": [%ld, %d], \"ages\": [%d, %lu], ", dates[0].tv_sec, dates[0].tv_nsec,
         dates[1].tv_sec, ages[1], ages[0], age);
  printf("\"calendar\": [%d, %d, %d, %d, %d, %d, %d, %d, %lu]}\n", calendar.year, calendar.month, calendar.date,
         calendar.day, calendar.hour, calendar.minute, calendar.sec, calendar.msec, calendar.ntick);
  return 0;
}
