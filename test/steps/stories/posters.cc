#include <cstring>

#include "../stage.h"

namespace comlib::test {
namespace {

// Large enough that no spare cell comes free, so each pin has to add one.
constexpr uint64_t kPosterSize = 8192;

std::unique_ptr<Poster> createPoster(Member& member, uint64_t size = kPosterSize) {
  return member.create<Poster>(Kind::kPoster, PosterOptions{size, 2});
}

const Story writer("a poster's writer", [](Stage& stage) {
  Member us(stage.where());
  auto first = createPoster(us);
  const auto reader = us.open<Poster>(Kind::kPoster);
  writeNext(*first);
  const PosterLock held = reader->take(LockMode::kRead);
  const Shared<uint64_t> written;
  *written = writeNext(*first);
  first.reset();
  const Sleeper sleeper(*reader);

  stage.interrupt([&](Member& victim) {
    const auto poster = createPoster(victim);
    for (int n = 0; n < 5; ++n) *written = writeNext(*poster);
    const PosterLock draft = poster->take(LockMode::kWrite);
    const Numbered next(*written + 1);
    std::memcpy(draft.bytes.data(), next.bytes().data(), next.bytes().size());
    poster->give(draft.id, next.bytes().size());
    ++*written;
    poster->resize(2 * kPosterSize);
    *written = writeNext(*poster);
  });
  const auto latecomer = us.open<Poster>(Kind::kPoster, PosterOptions{.backlog = true});
  const uint64_t older = readNext(*latecomer);
  const uint64_t newest = readNewest(*reader);
  CHECK(newest == *written || newest == *written + 1);
  CHECK(older == newest - 1 && readNext(*latecomer) == newest);
  CHECK(sleeper.woken() || *written == 2);
  if (stage.stopped() && stage.passed("tenure.ended") == 0) {
    CHECK(failureOf([&] { createPoster(us); }) == Code::kNameInUse);
  }
  stage.finish();

  const uint64_t last = readNewest(*reader);
  const auto successor = createPoster(us);
  CHECK(readNewest(*successor) == last);
  for (int n = 0; n < 6; ++n) {
    const Sleeper again(*reader);
    const uint64_t version = writeNext(*successor);
    CHECK(again.woken() && readNext(*reader) == version);
  }
  CHECK(numberIn(held.bytes) == 1);
});

const Story reader("a poster's reader", [](Stage& stage) {
  Member us(stage.where());
  const auto poster = createPoster(us);
  const uint64_t bytesWhenNew = bytesHeldBy(*poster);
  writeNext(*poster);
  auto other = us.open<Poster>(Kind::kPoster);
  holdStill(stage.where(), [](Member& predecessor) {
    auto handle = predecessor.open<Poster>(Kind::kPoster);
    handle->take(LockMode::kRead);
    return handle;
  }).kill();
  writeNext(*poster);

  stage.interrupt(
      [&](Member& victim) {
        const auto handle = victim.open<Poster>(Kind::kPoster);
        const uint64_t version = readNewest(*handle);
        const PosterLock first = handle->take(LockMode::kRead);
        const uint64_t firstVersion = numberIn(first.bytes);
        stage.cue();
        const PosterLock second = handle->take(LockMode::kRead);
        CHECK(numberIn(first.bytes) == firstVersion && firstVersion >= version);
        handle->give(first.id, {});
        CHECK(numberIn(second.bytes) > firstVersion);
        handle->give(second.id, {});
      },
      [&] { writeNext(*poster); });
  const PosterLock ours = other->take(LockMode::kRead);
  const uint64_t pinned = numberIn(ours.bytes);
  for (int n = 0; n < 8; ++n) {
    const uint64_t version = writeNext(*poster);
    CHECK(readNewest(*other) == version);
  }
  stage.finish();
  CHECK(numberIn(ours.bytes) == pinned);
  other->give(ours.id, {});

  // The next reader gets the victim's slot, and its pins come back.
  {
    const auto heir = us.open<Poster>(Kind::kPoster);
    const auto bank = Bank::open(*heir);
    bank->findExtraCells();
    for (uint32_t cell = 0; cell < bank->cellCount(); ++cell) CHECK(!bank->isPinned(bank->cell(cell)));
  }
  other.reset();
  poster->resize(kPosterSize - 8);
  CHECK(bytesHeldBy(*poster) == bytesWhenNew);
});

const Story resizedReader("the reader of a poster that is resized", [](Stage& stage) {
  Member us(stage.where());
  const auto poster = createPoster(us);
  writeNext(*poster);
  const auto grow = [&] {
    poster->resize(poster->size() + kPosterSize);
    writeNext(*poster);
  };

  stage.interrupt(
      [&](Member& victim) {
        const auto handle = victim.open<Poster>(Kind::kPoster);
        const PosterLock lock = handle->take(LockMode::kRead);
        const uint64_t version = numberIn(lock.bytes);
        stage.cue();
        CHECK(readNewest(*handle) > version && numberIn(lock.bytes) == version);
      },
      grow);
  grow();
  grow();
  stage.finish();
  CHECK(readNewest(*us.open<Poster>(Kind::kPoster)) == poster->version());
});

}  // namespace
}  // namespace comlib::test
