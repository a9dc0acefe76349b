#include "c/mailbox_entry.h"

namespace comlib::c {

bool MailboxEntry::tidy() {
  if (!isOpen()) return false;
  if (!handle().isUsable()) return true;
  // Most likely a client that has ended. What we sent stays there, and the next send opens it again.
  if (!handle().ownerAlive()) {
    close();
    signedAs_ = 0;
  }
  return false;
}

Mailbox& MailboxEntry::receiver() {
  constexpr os::Nanos kAuditPeriod = 100 * os::kMillisecond;
  Mailbox& mailbox = handle();
  mailbox.checkLive();
  if (!mailbox.isOwner()) mailbox.fail(Code::kNotOwner, "was created by another process, which alone can do that");
  // A program that only polls must also get what a sender committed and died before announcing.
  if (const os::Nanos now = os::coarseNow(); now >= nextAudit_) {
    nextAudit_ = now + kAuditPeriod;
    mailbox.audit();
  }
  return mailbox;
}

void MailboxEntry::signAs(const MailboxEntry* sender) {
  const int signer = sender != nullptr ? sender->id : 0;
  if (signer == signedAs_) return;
  handle().setFrom(sender != nullptr ? sender->address.name : taskName(handle().domain().task()));
  signedAs_ = signer;
}

bool MailboxEntry::ready() {
  const std::scoped_lock lock(mutex);
  return handle().ready();
}

void MailboxEntry::audit() {
  const std::scoped_lock lock(mutex);
  handle().audit();
}

void MailboxEntry::await(std::span<const Pointer> entries, os::Nanos deadline) {
  if (entries.size() == 1) {
    MailboxEntry& only = *entries.front();
    // Whatever we wait for wakes the thread ahead of us, which then makes way.
    std::unique_lock turn(only.sleeper_, std::try_to_lock);
    if (!turn && !turn.try_lock_for(std::chrono::nanoseconds(std::min(deadline - os::now(), os::kSecond)))) return;
    Source* source = &only;
    return only.blocker_.block({&source, 1}, deadline);
  }

  std::vector<std::unique_lock<std::timed_mutex>> turns;
  std::vector<Source*> sources;
  Blocker* blocker = nullptr;
  for (const Pointer& entry : entries) {
    if (!turns.emplace_back(entry->sleeper_, std::try_to_lock)) continue;
    sources.push_back(entry.get());
    blocker = &entry->blocker_;
  }
  // Nothing wakes us for a mailbox on which another thread sleeps, so we come back to look.
  if (sources.size() < entries.size()) deadline = std::min(deadline, os::now() + os::kMillisecond);
  if (blocker != nullptr) {
    blocker->block(sources, deadline);
  } else {
    os::sleepFor(os::kMillisecond);
  }
}

}  // namespace comlib::c
