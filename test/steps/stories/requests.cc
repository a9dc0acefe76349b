#include <set>

#include "../stage.h"

namespace comlib::test {
namespace {

std::unique_ptr<Server> createServer(Member& member) { return member.create<Server>(Kind::kServer, uint64_t{1024}); }

void checkRoundTrip(Client& client, Server& server) {
  constexpr uint64_t kNumber = 1000;
  const uint64_t id = ask(client, kNumber);
  CHECK(echoAll(server) == std::vector{kNumber} && resultOf(client, id) == kNumber);
}

const Story client("a client", [](Stage& stage) {
  constexpr uint64_t kCancelled = 3;
  Member us(stage.where());
  const auto server = createServer(us);
  const auto other = us.open<Client>(Kind::kServer);
  // The victim's slot was a dead client's, with a reply that it never read, and a request that is still running.
  Process predecessor = holdStill(stage.where(), [](Member& member) {
    auto handle = member.open<Client>(Kind::kServer);
    ask(*handle, 100);
    ask(*handle, 101);
    return handle;
  });
  const uint64_t orphan = server->nextEvent(scratch(), false).call;
  CHECK(echoAll(*server).size() == 1);
  predecessor.kill();

  std::set<uint64_t> ran;
  bool orphanEnded = false;
  const auto serve = [&] {
    server->audit();
    if (!std::exchange(orphanEnded, true)) {
      const ServerEvent event = server->nextEvent(scratch(), false);
      CHECK(event.kind == ServerEvent::Kind::kCancelled && event.call == orphan);
    }
    for (const uint64_t number : echoAll(*server)) CHECK(ran.insert(number).second);
  };
  const Shared<uint64_t> sent;

  stage.interrupt(
      [&](Member& victim) {
        const auto handle = victim.open<Client>(Kind::kServer);
        const uint64_t first = ask(*handle, 1);
        *sent = 1;
        const uint64_t second = ask(*handle, 2);
        *sent = 2;
        handle->cancel(ask(*handle, kCancelled));
        *sent = kCancelled;
        handle->send(0, true, Numbered(4).value());
        *sent = 4;
        stage.cue();
        CHECK(resultOf(*handle, first) == 1 && resultOf(*handle, second) == 2);
        CHECK(handle->nextEvent(scratch(), false).kind == ClientEvent::Kind::kNone);
      },
      serve);
  serve();
  for (uint64_t number = 1; number <= *sent; ++number) CHECK(ran.contains(number) == (number != kCancelled));
  checkRoundTrip(*other, *server);
  stage.finish();

  checkRoundTrip(*us.open<Client>(Kind::kServer), *server);
});

const Story server("a server", [](Stage& stage) {
  Member us(stage.where());
  Process predecessor = holdStill(stage.where(), createServer);
  const auto handle = us.open<Client>(Kind::kServer);
  const uint64_t stale = ask(*handle, 1);
  predecessor.kill();

  std::set<uint64_t> pending = {stale};
  size_t results = 0;
  const auto collect = [&] {
    handle->audit();
    for (ClientEvent event; (event = handle->nextEvent(scratch(), false)).kind != ClientEvent::Kind::kNone;) {
      CHECK(pending.erase(event.id) == 1);
      if (event.kind == ClientEvent::Kind::kLost) continue;
      CHECK(event.id != stale && numberIn(scratch().first(event.length)) == event.id);
      ++results;
    }
  };

  stage.interrupt(
      [&](Member& victim) {
        const auto successor = createServer(victim);
        stage.cue();
        CHECK(echoAll(*successor) == (std::vector<uint64_t>{2, 3}));
      },
      [&] {
        pending.insert({ask(*handle, 2), ask(*handle, 3)});
      });
  // The dead server's request fails at once, however far its successor has come.
  collect();
  CHECK(!pending.contains(stale));
  stage.finish();
  collect();
  CHECK(pending.empty() && results == stage.passed("ring.committed"));
  CHECK(failureOf([&] { ask(*handle, 4); }) == Code::kPeerDead);

  checkRoundTrip(*handle, *createServer(us));
});

}  // namespace
}  // namespace comlib::test
