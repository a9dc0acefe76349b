#include "core/waiter.h"

#include <vector>

#include "core/device.h"

namespace comlib {
namespace {

// Dead peers and removed files are noticed within this time.
constexpr os::Nanos kAuditPeriod = 150 * os::kMillisecond;
// About what a sleep and its wake-up cost.
constexpr os::Nanos kSpinBudget = 50 * os::kMicrosecond;
// The kernel likes to wake the peer on the spinner's own core, where it cannot run unless we yield.
constexpr os::Nanos kYieldAfter = 2 * os::kMicrosecond;
// A yield that takes this long ran another thread.
constexpr os::Nanos kSwitched = 1500;
// A yield that takes this long lost a whole time slice to a busy thread. A sleeper would have been woken ahead of it.
constexpr os::Nanos kCrowded = 500 * os::kMicrosecond;
constexpr os::Nanos kShortestCalm = 2 * os::kMillisecond;
constexpr os::Nanos kLongestCalm = 2 * os::kSecond;
constexpr int kPollsPerClockRead = 16;

}  // namespace

int Waiter::poll(Sources sources) {
  // Each poll starts after the last winner, so that a busy source starves no other.
  size_t index = nextToPoll_;
  for (size_t left = sources.size(); left > 0; --left, ++index) {
    if (index >= sources.size()) index = 0;
    if (!sources[index]->ready()) continue;
    nextToPoll_ = index + 1;
    return static_cast<int>(index);
  }
  return kSleep;
}

void Waiter::auditIfDue(Sources sources, os::Nanos now) {
  if (now < nextAudit_) return;
  nextAudit_ = now + kAuditPeriod;
  for (Source* source : sources) source->audit();
}

os::Nanos Waiter::spinEnd(Sources sources, os::Nanos now) const {
  bool willing = false;
  for (Source* source : sources) {
    if (source->policy == WaitPolicy::kSpin) return os::kNever;
    willing = willing || (source->policy == WaitPolicy::kAuto && source->habit.willing());
  }
  return willing && now >= crowdedUntil_ ? startedAt_ + kSpinBudget : 0;
}

int Waiter::finish(Sources sources, int index, os::Nanos now) {
  if (phase_ == Phase::kSpinning) sources[index]->habit.paid();
  if (phase_ == Phase::kSleeping) sources[index]->habit.sleptFor(now - startedAt_);
  phase_ = Phase::kIdle;
  return index;
}

os::Nanos Waiter::yield(os::Nanos now) {
  os::yield();
  const os::Nanos after = os::now();
  sharesCore_ = after - now > kSwitched;
  if (after - now > kCrowded) {
    const bool again = now - crowdedUntil_ < std::max(crowdedFor_, 10 * kShortestCalm);
    crowdedFor_ = again ? std::min(crowdedFor_ * 4, kLongestCalm) : kShortestCalm;
    crowdedUntil_ = after + crowdedFor_;
  }
  return after;
}

int Waiter::spin(Sources sources, os::Nanos now, os::Nanos pauseAt) {
  auditIfDue(sources, now);
  if (const int index = poll(sources); index >= 0) return finish(sources, index, now);
  if (phase_ != Phase::kSpinning) startedAt_ = now;
  phase_ = Phase::kSpinning;

  const os::Nanos end = spinEnd(sources, now);
  while (now < end) {
    if (now >= pauseAt) return kPaused;
    const bool yields = sharesCore_ || now - startedAt_ > kYieldAfter;
    if (yields) now = yield(now);
    for (int polls = 0; polls < (yields ? 1 : kPollsPerClockRead); ++polls) {
      if (const int index = poll(sources); index >= 0) return finish(sources, index, now);
      os::relax();
    }
    if (!yields) now = os::now();
  }
  if (end != 0) {
    for (Source* source : sources) {
      if (source->habit.willing()) source->habit.wasted();
    }
  }
  phase_ = Phase::kSleeping;
  return kSleep;
}

int Waiter::announce(Sources sources) {
  for (Source* source : sources) {
    Device* device = source->device();
    if (device == nullptr) continue;
    // Drained before the last look, so that a ring for a change which that look misses is still there.
    if (Doorbell* doorbell = device->domain().doorbell().get(); doorbell != nullptr && doorbell->rung) {
      doorbell->rung = false;
      doorbell->fifo.drain();
    }
    device->announceSleep();
  }
  return poll(sources);
}

os::Nanos Waiter::wakeAt(Sources sources) const {
  os::Nanos earliest = nextAudit_;
  for (const Source* source : sources) earliest = std::min(earliest, source->dueAt());
  return earliest;
}

void Blocker::block(Sources sources, os::Nanos deadline) {
  const os::Nanos now = os::now();
  deadline = std::min(deadline, now + kAuditPeriod);
  if (waiter_.spin(sources, now, deadline) != Waiter::kSleep) return;
  Device* only = sources.size() == 1 ? sources[0]->device() : nullptr;
  if (only != nullptr) {
    sleepOnFutex(sources, *only, deadline);
  } else {
    sleepInPoll(sources, deadline);
  }
  // With no time to spin, this only lets the habit learn from the sleep.
  if (waiter_.poll(sources) >= 0) waiter_.spin(sources, os::now(), 0);
}

void Blocker::sleepOnFutex(Sources sources, Device& device, os::Nanos deadline) {
  const uint32_t pulse = device.announceBlocking();
  if (!sources[0]->ready()) os::futexWait(device.slot().pulse, pulse, std::min(deadline, waiter_.wakeAt(sources)));
  device.endBlocking();
}

void Blocker::sleepInPoll(Sources sources, os::Nanos deadline) {
  if (waiter_.announce(sources) >= 0) return;
  if (!alarm_) alarm_.emplace();
  alarm_->set(std::min(deadline, waiter_.wakeAt(sources)));
  std::vector<int> descriptors = {alarm_->number()};
  for (Source* source : sources) {
    Device* device = source->device();
    Doorbell* doorbell = device != nullptr ? device->domain().doorbell().get() : nullptr;
    if (doorbell == nullptr || doorbell->rung) continue;
    doorbell->rung = true;  // it may be about to, and the next announcement must then drain it
    descriptors.push_back(doorbell->fifo.file().number());
  }
  os::awaitReadable(descriptors);
}

}  // namespace comlib
