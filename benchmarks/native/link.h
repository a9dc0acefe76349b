// What a C contender gives to pair.c: a way to send bytes to the other process, and to see those that it sends.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Called once, before the fork. A link that `sleeps` waits in the kernel, and any other polls.
void link_prepare(size_t size, bool sleeps);
// Called in each process. The near end is side 0.
void link_open(int side);
void link_close(void);

void link_send(const uint8_t* bytes);
// Waits for a message. It is read in place, and valid until it is released.
const uint8_t* link_receive(void);
void link_release(const uint8_t* message);

// Ends the process with this reason.
_Noreturn void fail(const char* reason);
