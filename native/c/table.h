// A process's ids of one kind. None is ever given twice, so a stale one fails and never reaches another device.
#pragma once

#include <pthread.h>

#include <climits>
#include <unordered_map>
#include <vector>

#include "c/entry.h"

namespace comlib::c {

// E is an Entry with `bool tidy()`, which frees what it no longer needs and says whether its id can end.
// No entry's mutex is ever taken under the table's own.
template <class E>
class Table {
 public:
  using Pointer = std::shared_ptr<E>;

  // Never destroyed, because other threads and atexit handlers may outlast static destructors.
  static Table& instance() {
    static const bool started = start();
    std::ignore = started;
    return *current;
  }

  // Null for an id that has ended, or never was.
  Pointer lookUp(intptr_t id) {
    const std::scoped_lock lock(mutex_);
    const auto found = byId_.find(id);
    return found != byId_.end() ? found->second : nullptr;
  }

  Pointer at(intptr_t id) {
    if (Pointer entry = lookUp(id)) return entry;
    throw Error(Code::kClosed, std::to_string(id) + " is not the id of an open " + nameOf(E::kKind));
  }

  bool hasGiven(intptr_t id) const { return id > 0 && id <= lastId_; }

  // A new entry, which has its id only once `prepare` has succeeded on it.
  template <class Prepare>
  Pointer add(const Address& address, Prepare prepare) {
    const std::scoped_lock lock(adding_);
    return insert(address, prepare);
  }

  // The entry for the device that has the name now; as `add` where there is none.
  template <class Prepare>
  Pointer find(const Address& address, Look look, Prepare prepare) {
    if (Pointer entry = named(address, look)) return entry;
    const std::scoped_lock lock(adding_);
    if (Pointer entry = named(address, look)) return entry;
    return insert(address, prepare);
  }

  // Deletes the device, unless somebody else already has, and ends its id.
  void remove(const Pointer& entry) {
    const std::scoped_lock lock(entry->mutex);
    try {
      entry->handle().remove();
    } catch (const Error& error) {
      if (error.code() != Code::kDeleted) throw;
    }
    erase(entry);
  }

  void erase(const Pointer& entry) {
    const std::scoped_lock lock(mutex_);
    byId_.erase(entry->id);
    const auto named = byAddress_.find(entry->address);
    if (named != byAddress_.end() && named->second == entry) byAddress_.erase(named);
  }

  std::vector<Pointer> all() {
    const std::scoped_lock lock(mutex_);
    std::vector<Pointer> entries;
    entries.reserve(byId_.size());
    for (const auto& [id, entry] : byId_) entries.push_back(entry);
    return entries;
  }

 private:
  static bool start() {
    current = new Table;
    pthread_atfork([] { current->mutex_.lock(); }, [] { current->mutex_.unlock(); }, inherit);
    return true;
  }

  // A forked child must neither use nor close its parent's handles, whose slots are still the parent's. It abandons
  // them, and opens its own under the same ids.
  static void inherit() {
    const Table& parent = *std::exchange(current, new Table);
    current->lastId_ = parent.lastId_.load();
    for (const auto& [id, entry] : parent.byId_) {
      const Pointer& heir = current->byId_[id] = std::make_shared<E>(entry->id, entry->address);
      heir->identity = entry->identity.load();
    }
    for (const auto& [address, entry] : parent.byAddress_) current->byAddress_[address] = current->byId_[entry->id];
  }

  Pointer named(const Address& address, Look look) {
    std::unique_lock lock(mutex_);
    const auto found = byAddress_.find(address);
    if (found == byAddress_.end()) return nullptr;
    Pointer entry = found->second;
    lock.unlock();
    const std::scoped_lock entryLock(entry->mutex);
    return entry->isCurrent(look) ? entry : nullptr;
  }

  template <class Prepare>
  Pointer insert(const Address& address, Prepare prepare) {
    if (lastId_ == INT_MAX) throw Error(Code::kLimit, "this process has used up its ids");
    // C has no call to close a mailbox, and few programs forget a poster. This keeps their descriptors flat.
    for (const Pointer& other : all()) {
      const std::unique_lock lock(other->mutex, std::try_to_lock);
      if (lock && other->tidy()) erase(other);
    }
    auto entry = std::make_shared<E>(lastId_ + 1, address);
    prepare(*entry);
    const std::scoped_lock lock(mutex_);
    lastId_ = entry->id;
    return byAddress_[address] = byId_[entry->id] = entry;
  }

  static inline Table* current = nullptr;

  std::mutex adding_;  // so that two threads do not each make an entry for one device
  std::mutex mutex_;   // guards the maps
  std::unordered_map<intptr_t, Pointer> byId_;
  std::map<Address, Pointer> byAddress_;
  std::atomic<int> lastId_ = 0;
};

}  // namespace comlib::c
