// A story is told once with its victim left alone, and then once for each step that the victim passed, with the victim
// killed there, or stopped there until the story lets it finish.
#pragma once

#include <string_view>

#include "../native/traffic.h"

namespace comlib::test {

// The `time`th time that the victim comes to a COMLIB_STEP, from 1.
struct Step {
  std::string name;
  size_t time = 0;
};

class Stage {
 public:
  using Part = std::function<void(Member&)>;

  Stage(DomainPath where, int signal, Step target);

  const DomainPath& where() const { return where_; }
  // Plays the victim's part in another process, as far as the step. `onCue` runs here whenever that calls `cue`.
  void interrupt(const Part& victim, std::function<void()> onCue = {});
  void cue() const;
  // Lets a stopped victim go on to its end.
  void finish();
  bool stopped() const { return fate_ == Process::Fate::kStopped; }
  // How often the victim has come to this step, counting the one where it was interrupted.
  size_t passed(std::string_view name) const;
  // Kills a process at a step of the story's choosing, to set the scene.
  void killAt(const char* name, const Part& part) const;

  bool reachedTarget() const { return passed(target_.name) >= target_.time; }
  std::vector<Step> steps() const;
  // In the victim.
  void reach(const char* name) const;

 private:
  struct Trace {
    std::array<const char*, 4096> names;  // a fork keeps the addresses of literals
    size_t count;
    bool cued;
  };

  void follow();

  DomainPath where_;
  int signal_;
  Step target_;
  Shared<Trace> trace_;
  std::function<void()> onCue_;
  std::unique_ptr<Process> victim_;
  Process::Fate fate_ = Process::Fate::kPassed;
};

// Adds the two tests of a story. They print each step where they interrupted it.
void addStory(const std::string& victim, void (*tell)(Stage&));

// Adds one as the program starts.
struct Story {
  Story(const char* victim, void (*tell)(Stage&)) noexcept { addStory(victim, tell); }
};

}  // namespace comlib::test
