// Kills processes at any step. A process that may die runs `{ … } unless { dies(ITS_NUMBER) }`, and may then start
// again as its own successor. A stopped process needs no model: Spin already tries every order of steps.

#define NOBODY 255
byte doomed = NOBODY;
#define dies(who) atomic { doomed == who -> doomed = NOBODY }

active proctype Killer() {
  byte deaths;
end:
  do
  :: atomic { deaths < DEATHS && doomed == NOBODY -> select (doomed : 0 .. LAST_MORTAL); deaths++ }
  :: break
  od
}
