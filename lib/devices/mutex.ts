import { type HandleId, native } from '../addon.js';
import { checkFunction } from '../checks.js';
import type { SyncWait, Wait } from '../waiting/limits.js';
import { type Attempt, NOTHING, type WaitQueue } from '../waiting/queue.js';
import { Address, type Device, DeviceHandle, type Options } from './device.js';

/** A mutex that is held. Disposing of it gives it, where `give` was not called. */
export interface Lock extends Disposable {
  /** True where the last holder died while holding it. */
  readonly recovered: boolean;
  give(): void;
}

/** A lock between processes. It survives its holder's death, and starves no running waiter. Closing gives it. */
export interface Mutex extends Device {
  tryTake(): Lock | undefined;
  take(wait?: Wait): Promise<Lock>;
  takeSync(wait?: SyncWait): Lock;
  /** Holds the lock for as long as `work` runs. */
  withLock<R>(work: (lock: Lock) => R | Promise<R>, wait?: Wait): Promise<R>;
}

export class MutexHandle extends DeviceHandle implements Mutex {
  readonly #queue: WaitQueue;
  #held: Lock | undefined;

  constructor(id: HandleId, address: Address) {
    super(id, address);
    this.#queue = this.addQueue(id, 'the lock of', {
      abandon: () => native.turnLeave(this.id),
      deadlock: (hasTimeout) =>
        this.#held !== undefined || (!hasTimeout && native.mutexIsHeldByThisThread(this.id))
          ? 'this very thread holds it'
          : undefined,
    });
  }

  tryTake(): Lock | undefined {
    return !this.#queue.busy && native.turnTake(this.id, false) ? this.#newLock() : undefined;
  }

  take(wait?: Wait): Promise<Lock> {
    return this.#queue.wait(this.#attempt, wait);
  }

  takeSync(wait?: SyncWait): Lock {
    return this.#queue.waitSync(this.#attempt, wait);
  }

  async withLock<R>(work: (lock: Lock) => R | Promise<R>, wait?: Wait): Promise<R> {
    checkFunction('the work', work);
    const lock = await this.take(wait);
    try {
      return await work(lock);
    } finally {
      lock[Symbol.dispose]();
    }
  }

  readonly #attempt: Attempt<Lock> = () => (native.turnTake(this.id, true) ? this.#newLock() : NOTHING);

  #newLock(): Lock {
    const lock: Lock = {
      recovered: native.mutexRecovered(this.id),
      give: () => {
        const { id } = this;
        if (this.#held !== lock) throw this.error('ERR_STATE', 'has had this lock given back already');
        this.#held = undefined;
        native.mutexGive(id);
      },
      [Symbol.dispose]: () => {
        if (this.#held === lock && !this.closed) lock.give();
      },
    };
    this.#held = lock;
    return lock;
  }
}

/** A lock that processes take in turn. */
export const Mutex: {
  /** Makes it where it does not exist yet. */
  open(name: string, options?: Options): Mutex;
} = {
  open(name, options) {
    const address = new Address('mutex', name, options);
    return address.adopt(native.mutexOpen(address.where, name), (id) => new MutexHandle(id, address));
  },
};
