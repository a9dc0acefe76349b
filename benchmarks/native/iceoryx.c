// iceoryx's publish and subscribe, through its C binding. A message is copied into a loaned chunk, and read in place.
#include <iceoryx_binding_c/log.h>
#include <iceoryx_binding_c/publisher.h>
#include <iceoryx_binding_c/runtime.h>
#include <iceoryx_binding_c/subscriber.h>
#include <iceoryx_binding_c/wait_set.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "link.h"

static size_t message_size;
static bool uses_wait_set;
static char instance[32];
static iox_pub_t publisher;
static iox_sub_t subscriber;
static iox_ws_t wait_set;

void link_prepare(size_t size, bool sleeps) {
  message_size = size;
  uses_wait_set = sleeps;
  (void)snprintf(instance, sizeof instance, "%d", getpid());
}

void link_open(int side) {
  static const char* const kEvents[] = {"near", "far"};
  static iox_pub_storage_t publisher_storage;
  static iox_sub_storage_t subscriber_storage;
  static iox_ws_storage_t wait_set_storage;

  char name[32];
  (void)snprintf(name, sizeof name, "comlib-bench-%d", getpid());
  iox_set_loglevel(Iceoryx_LogLevel_Error);
  iox_runtime_init(name);

  // Like every other contender, it may lose nothing: a full queue holds the publisher up.
  iox_pub_options_t publishing;
  iox_pub_options_init(&publishing);
  publishing.subscriberTooSlowPolicy = ConsumerTooSlowPolicy_WAIT_FOR_CONSUMER;
  publisher = iox_pub_init(&publisher_storage, "comlib-bench", instance, kEvents[1 - side], &publishing);

  iox_sub_options_t subscribing;
  iox_sub_options_init(&subscribing);
  subscribing.queueFullPolicy = QueueFullPolicy_BLOCK_PRODUCER;
  if (message_size > 65536) subscribing.queueCapacity = 2;
  subscriber = iox_sub_init(&subscriber_storage, "comlib-bench", instance, kEvents[side], &subscribing);

  if (uses_wait_set) {
    wait_set = iox_ws_init(&wait_set_storage);
    if (iox_ws_attach_subscriber_state(wait_set, subscriber, SubscriberState_HAS_DATA, 0, NULL) !=
        WaitSetResult_SUCCESS) {
      fail("iceoryx refused the wait set");
    }
  }
  while (!iox_pub_has_subscribers(publisher)) usleep(1000);
}

void link_close(void) {
  if (uses_wait_set) iox_ws_deinit(wait_set);
  iox_sub_deinit(subscriber);
  iox_pub_deinit(publisher);
}

void link_send(const uint8_t* bytes) {
  void* chunk = NULL;
  if (iox_pub_loan_chunk(publisher, &chunk, message_size) != AllocationResult_SUCCESS) fail("iceoryx has no chunk");
  memcpy(chunk, bytes, message_size);
  iox_pub_publish_chunk(publisher, chunk);
}

const uint8_t* link_receive(void) {
  const void* chunk = NULL;
  while (iox_sub_take_chunk(subscriber, &chunk) != ChunkReceiveResult_SUCCESS) {
    iox_notification_info_t notification = NULL;
    uint64_t missed = 0;
    if (uses_wait_set) iox_ws_wait(wait_set, &notification, 1, &missed);
  }
  return chunk;
}

void link_release(const uint8_t* message) { iox_sub_release_chunk(subscriber, message); }
