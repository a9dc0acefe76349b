import { loadAddon, native } from '../addon.js';
import { ComlibError } from '../errors.js';
import type { SyncWait, Wait } from '../waiting/limits.js';
import type { WaitQueue } from '../waiting/queue.js';
import { type Probe, probe } from '../waiting/waitable.js';
import { Address, type Options } from './device.js';
import { SemaphoreHandle } from './semaphore.js';

/** This thread's tasks, by their domain's path. */
const current = new Map<string, Task>();
/** The tasks that were last signalled stay open, so that the next signal costs no opening. */
const signalled = new Map<string, SemaphoreHandle>();
const MOST_KEPT_OPEN = 16;

function isGone(handle: SemaphoreHandle): boolean {
  return !native.isUsable(handle.id) || !native.ownerAlive(handle.id);
}

/** A thread that uses a domain: a process's main thread, or a worker. Its events are counted. */
export class Task {
  /** What others signal it by. It is also the `from` of the messages that this thread sends unnamed. */
  readonly id: string;
  readonly #events: SemaphoreHandle;

  private constructor(address: Address) {
    this.id = address.name;
    this.#events = address.adopt(native.taskOpenOwn(address.where), (id) => new SemaphoreHandle(id, address));
  }

  /** This thread's task in the domain. */
  static current(options?: Options): Task {
    const address = new Address('task', loadAddon().taskId(), options);
    const path = native.domainPath(address.where);
    const known = current.get(path);
    if (known !== undefined && native.isUsable(known.#events.id)) {
      if (options?.wait !== undefined) address.adopt(known.#events.id, () => {});
      return known;
    }
    for (const [oldPath, task] of current) {
      if (native.isUsable(task.#events.id)) continue;
      // Its pending waits hear that it was deleted, before it is closed.
      (task.#events[probe] as WaitQueue).serve();
      task.#events.close();
      current.delete(oldPath);
    }
    const task = new Task(address);
    current.set(path, task);
    return task;
  }

  /** Sends one event. Throws ERR_NOT_FOUND where no living thread has that id. */
  static signal(id: string, options?: Options): void {
    const address = new Address('task', id, options);
    const key = `${id} ${address.where}`;
    let target = signalled.get(key);
    signalled.delete(key);
    if (target === undefined || isGone(target)) {
      target?.close();
      target = address.adopt(native.taskOpen(address.where, id), (handle) => {
        if (native.ownerAlive(handle)) return new SemaphoreHandle(handle, address);
        throw new ComlibError('ERR_NOT_FOUND', `${address.title} has ended`, { device: id });
      });
    }
    signalled.set(key, target);
    for (const [oldKey, oldest] of signalled) {
      if (signalled.size <= MOST_KEPT_OPEN) break;
      oldest.close();
      signalled.delete(oldKey);
    }
    target.give();
  }

  /** @internal */
  get [probe](): Probe {
    return this.#events[probe];
  }

  /** Takes one event, waiting for it where there is none. */
  wait(wait?: Wait): Promise<void> {
    return this.#events.take(wait);
  }

  /** As `wait`, but blocks the thread. */
  waitSync(wait?: SyncWait): void {
    this.#events.takeSync(wait);
  }

  /** Forgets the events that have not been waited for. */
  clear(): void {
    this.#events.clear();
  }
}
