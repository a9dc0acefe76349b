import { type HandleId, native } from '../addon.js';
import { checkInteger, optionalInteger } from '../checks.js';
import type { SyncWait, Wait } from '../waiting/limits.js';
import { type Attempt, NOTHING, type WaitQueue } from '../waiting/queue.js';
import { type Probe, probe } from '../waiting/waitable.js';
import { Address, type Device, DeviceHandle, type Options } from './device.js';

/** Counts events. A unit that a dead process took stays taken; guard a resource with a Mutex. */
export interface Semaphore extends Device {
  /** The units that can be taken. */
  readonly value: number;
  /** Adds `count` units (default 1). */
  give(count?: number): void;
  tryTake(): boolean;
  take(wait?: Wait): Promise<void>;
  takeSync(wait?: SyncWait): void;
  /** Sets the value to 0. */
  clear(): void;
}

export class SemaphoreHandle extends DeviceHandle implements Semaphore {
  readonly #queue: WaitQueue;

  constructor(id: HandleId, address: Address) {
    super(id, address);
    this.#queue = this.addQueue(id, address.kind === 'task' ? 'an event in' : 'a unit of', {
      available: () => this.value > 0,
      abandon: () => native.turnLeave(this.id),
    });
  }

  get value(): number {
    return native.semaphoreValue(this.id);
  }

  get [probe](): Probe {
    return this.#queue;
  }

  give(count = 1): void {
    native.semaphoreGive(this.id, checkInteger('the count', count, 0));
  }

  tryTake(): boolean {
    return !this.#queue.busy && native.turnTake(this.id, false);
  }

  take(wait?: Wait): Promise<void> {
    return this.#queue.wait(this.#attempt, wait);
  }

  takeSync(wait?: SyncWait): void {
    this.#queue.waitSync(this.#attempt, wait);
  }

  clear(): void {
    native.semaphoreClear(this.id);
  }

  readonly #attempt: Attempt<void> = () => (native.turnTake(this.id, true) ? undefined : NOTHING);
}

/** A count that processes give to and take from. */
export const Semaphore: {
  /** Makes it where it does not exist yet, with `initial` units (default 0). */
  open(name: string, options?: Options & { initial?: number }): Semaphore;
} = {
  open(name, options) {
    const address = new Address('semaphore', name, options);
    const id = native.semaphoreOpen(address.where, name, optionalInteger('initial', options?.initial, 0) ?? 0);
    return address.adopt(id, () => new SemaphoreHandle(id, address));
  },
};
