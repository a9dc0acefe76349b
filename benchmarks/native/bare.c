// The least that a round trip can cost: one shared slot each way, with no queue and no care for a peer's death.
#include <linux/futex.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "link.h"

typedef struct {
  _Atomic uint32_t sent;
  _Alignas(16) uint8_t bytes[];
} Slot;

static Slot* slots[2];
static Slot* inbox;
static Slot* outbox;
static size_t message_size;
static bool uses_futex;
static uint32_t sent;
static uint32_t received;

void link_prepare(size_t size, bool sleeps) {
  message_size = size;
  uses_futex = sleeps;
  for (int side = 0; side < 2; side++) {
    slots[side] = mmap(NULL, sizeof(Slot) + size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (slots[side] == MAP_FAILED) fail("mmap failed");
  }
}

void link_open(int side) {
  inbox = slots[side];
  outbox = slots[1 - side];
}

void link_close(void) {}

void link_send(const uint8_t* bytes) {
  memcpy(outbox->bytes, bytes, message_size);
  atomic_store_explicit(&outbox->sent, ++sent, memory_order_release);
  if (uses_futex) syscall(SYS_futex, &outbox->sent, FUTEX_WAKE, 1, NULL, NULL, 0);
}

const uint8_t* link_receive(void) {
  while (atomic_load_explicit(&inbox->sent, memory_order_acquire) == received) {
    if (uses_futex) syscall(SYS_futex, &inbox->sent, FUTEX_WAIT, received, NULL, NULL, 0);
  }
  received++;
  return inbox->bytes;
}

void link_release(const uint8_t* message) { (void)message; }
