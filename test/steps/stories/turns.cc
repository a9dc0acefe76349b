#include "../stage.h"

namespace comlib::test {
namespace {

std::unique_ptr<Mutex> openMutex(Member& member) {
  auto mutex = member.create<Mutex>(Kind::kMutex);
  mutex->policy = WaitPolicy::kSleep;  // a spin would pass the same steps hundreds of times
  return mutex;
}

// For a process that has yet to take the mutex, or to wait for it.
std::unique_ptr<Device> tryMutex(Member& member) {
  auto mutex = openMutex(member);
  mutex->tryTake(true);
  return mutex;
}

bool victimTookLast(const Stage& stage) { return stage.passed("mutex.taken") > stage.passed("mutex.given"); }

const Story heir("one who finds a mutex abandoned", [](Stage& stage) {
  Member us(stage.where());
  const auto mutex = openMutex(us);
  holdStill(stage.where(), tryMutex).kill();
  const Shared<bool> ours;

  stage.interrupt([&](Member& victim) {
    const auto handle = openMutex(victim);
    CHECK(handle->tryTake(false) == !*ours);
    handle->give();
  });
  // The victim has the dead holder's slot, and that alone must not keep the mutex from us.
  const bool taken = mutex->tryTake(false);
  CHECK(taken == !(stage.stopped() && victimTookLast(stage)));
  CHECK(!taken || mutex->recovered() == (stage.passed("mutex.given") == 0));
  *ours = taken && stage.passed("mutex.taken") == 0;
  stage.finish();

  mutex->give();
  CHECK(openMutex(us)->tryTake(false));
});

const Story waiter("one who waits for a mutex", [](Stage& stage) {
  Member us(stage.where());
  const auto mutex = openMutex(us);
  CHECK(mutex->tryTake(false));
  const Process stoppedInLine = holdStill(stage.where(), tryMutex);

  stage.interrupt(
      [&](Member& victim) {
        const auto handle = openMutex(victim);
        handle->tryTake(true);
        stage.cue();
        if (stage.passed("mutex.taken") == 0) take(*handle);
        CHECK(!handle->recovered());
        handle->give();
      },
      [&] { mutex->give(); });
  mutex->give();
  if (stage.stopped() && victimTookLast(stage)) {
    CHECK(!mutex->tryTake(false));
  } else {
    take(*mutex);
    CHECK(mutex->recovered() == victimTookLast(stage));
    mutex->give();
  }
  stage.finish();

  take(*openMutex(us));
});

const Story giver("a semaphore's user", [](Stage& stage) {
  Member us(stage.where());
  const auto semaphore = us.create<Semaphore>(Kind::kSemaphore);
  const auto sleeping = us.create<Semaphore>(Kind::kSemaphore);
  const Sleeper sleeper(*sleeping);

  stage.interrupt([](Member& victim) {
    const auto handle = victim.create<Semaphore>(Kind::kSemaphore);
    handle->give(1);
    take(*handle);
    handle->give(1);
  });
  semaphore->give(1);
  CHECK(sleeper.woken());
  take(*sleeping);
  stage.finish();

  CHECK(semaphore->count() == stage.passed("semaphore.given") - stage.passed("semaphore.taken"));
});

const Story updater("one who updates a shared struct", [](Stage& stage) {
  Member us(stage.where());
  const auto counter = openCounter(us);

  stage.interrupt([](Member& victim) {
    const auto handle = openCounter(victim);
    increment(*handle);
    increment(*handle);
  });
  CHECK(countIn(*counter) == stage.passed("poster.published"));
  const bool held = stage.stopped() && victimTookLast(stage);
  if (!held) increment(*counter);
  stage.finish();

  increment(*openCounter(us));
  CHECK(countIn(*counter) == stage.passed("poster.published") + (held ? 1 : 2));
});

}  // namespace
}  // namespace comlib::test
