// Drives all of a thread's async waits. The addon spins and sleeps; this decides when it may, and serves what is ready.
import { setImmediate } from 'node:timers';
import { native, onWake, type SourceId } from '../addon.js';

/** Something that has work to do whenever its source is ready. */
export abstract class Watcher {
  /** It changes only while it is not watched. */
  source: SourceId;
  /** Its place in `watched`, which the addon mirrors. */
  #index = -1;
  #holdsProcess = false;

  constructor(source: SourceId) {
    this.source = source;
  }

  /** Does what can be done now. It never throws. */
  abstract serve(): void;

  protected get watching(): boolean {
    return this.#index >= 0;
  }

  /** Calling it again changes only whether it keeps the process alive. */
  protected watch(holdsProcess: boolean): void {
    if (this.#index < 0) {
      native.watch(this.source);
      this.#index = watched.push(this) - 1;
    }
    this.#hold(holdsProcess);
  }

  protected unwatch(): void {
    if (this.#index < 0) return;
    native.unwatch(this.#index);
    const last = watched.pop() as Watcher;
    if (last !== this) {
      watched[this.#index] = last;
      last.#index = this.#index;
    }
    this.#index = -1;
    this.#hold(false);
  }

  #hold(holdsProcess: boolean): void {
    native.memory.loop[native.loopState.holders] += Number(holdsProcess) - Number(this.#holdsProcess);
    this.#holdsProcess = holdsProcess;
    schedulePump();
  }
}

const watched: Watcher[] = [];
let pumpScheduled = false;
/** How many promises may resolve at once before the clock is next read. */
let allowance = 0;
/** Set while the event loop is owed a turn. */
let turn: Promise<void> | undefined;

const resolved = Promise.resolve();
const queuePump = (): void => process.nextTick(pump);

/** A tick that is queued from a microtask runs after all the others, so a spin delays no code that could run now. */
export function schedulePump(): void {
  // While the addon is serving, it looks again by itself.
  if (pumpScheduled || native.memory.loop[native.loopState.serving] !== 0) return;
  pumpScheduled = true;
  resolved.then(queuePump);
}

function pump(): void {
  pumpScheduled = false;
  if (turn === undefined) follow(native.wait());
}

function follow(outcome: number): void {
  if (outcome >= 0) {
    // One source at a time, so that the user's code runs as soon as its own message is in.
    watched[outcome].serve();
    schedulePump();
  } else if (outcome === native.outcomes.paused) {
    if (native.memory.loop[native.loopState.holders] > 0) giveTurn();
    else native.wakeSoon();
  }
}
onWake(follow);

function giveTurn(): Promise<void> {
  allowance = 0;
  turn ??= new Promise((resolve) => {
    setImmediate(() => {
      turn = undefined;
      serveReady();
      resolve();
      schedulePump();
    });
  });
  return turn;
}

/** A loop that always finds something uses up each slice before the pump can run, and would starve every other wait. */
function serveReady(): void {
  // Once each: a server that has just woken a `waitAny` leaves its request for that caller, who has not run yet.
  const served = new Set<Watcher>();
  for (let left = watched.length; left > 0; left--) {
    const index = native.poll();
    if (index < 0 || served.has(watched[index])) return;
    served.add(watched[index]);
    watched[index].serve();
  }
}

/** Promises that resolve at once would starve timers and sockets, so about every millisecond they wait for a turn. */
export function paced<T>(value: T): Promise<T> {
  return mayResolveAtOnce() ? Promise.resolve(value) : afterTurn(value);
}

/** False where the event loop is owed a turn first. */
export function mayResolveAtOnce(): boolean {
  if (--allowance > 0) return true;
  allowance = turn === undefined ? native.allowance() : 0;
  return allowance > 0;
}

/** Resolves once the event loop has had a turn. */
export function afterTurn<T>(value: T): Promise<T> {
  return giveTurn().then(() => value);
}

/** As `paced`, for a failure: a loop that retries at once must not starve the event loop either. */
export function pacedRejection(error: unknown): Promise<never> {
  return paced(undefined).then(() => Promise.reject(error));
}

/** Blocks until a source may be ready, or the deadline, or sooner: the caller loops. */
export function block(sources: SourceId | SourceId[], deadline: number): void {
  if (typeof sources === 'number') native.blockOn(sources, deadline);
  else native.blockOnAny(sources, deadline);
  // It may have used up a ring that was meant for an async wait.
  if (watched.length > 0) schedulePump();
}
