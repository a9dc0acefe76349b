import { type HandleId, native } from '../addon.js';
import { checkFunction, invalid } from '../checks.js';
import type { Type } from '../types/index.js';
import type { SyncWait, Wait } from '../waiting/limits.js';
import { Address, type Device, type Options } from './device.js';
import { MutexHandle } from './mutex.js';
import { memoryOf, Payload } from './payload.js';
import { agreeOnType, sizeFor, textOf } from './stored-type.js';

/** A value with many writers. An update that throws, or whose process dies, changes nothing. */
export interface SharedStruct<T> extends Device {
  /** The value as the last update left it. It never waits. */
  read(): T;
  /** Stores what `change` returns, and resolves with it. No other update runs meanwhile. */
  update(change: (value: T) => T | Promise<T>, wait?: Wait): Promise<T>;
  updateSync(change: (value: T) => T, wait?: SyncWait): T;
}

class StructHandle<T> extends MutexHandle implements SharedStruct<T> {
  readonly #payload: Payload<T>;

  constructor(id: HandleId, address: Address, payload: Payload<T>) {
    super(id, address);
    this.#payload = payload;
  }

  read(): T {
    const length = native.structRead(this.id);
    if (Payload.fitsScratch(length)) return this.#payload.decode(length);
    return this.#payload.fetch(length, (memory) => native.structRead(this.id, memory), undefined as never);
  }

  async update(change: (value: T) => T | Promise<T>, wait?: Wait): Promise<T> {
    checkFunction('the change', change);
    return this.withLock(async () => this.#store(await change(this.read())), wait);
  }

  updateSync(change: (value: T) => T, wait?: SyncWait): T {
    checkFunction('the change', change);
    const lock = this.takeSync(wait);
    try {
      const value = change(this.read());
      if (value instanceof Promise) throw invalid("the result of updateSync's change", value, 'a value; use update');
      return this.#store(value);
    } finally {
      lock[Symbol.dispose]();
    }
  }

  #store(value: T): T {
    const memory = memoryOf(this.#payload.stage(value));
    native.structWrite(this.id, memory);
    return value;
  }
}

/** A value that any process may change. */
export const SharedStruct: {
  /**
   * Makes it where it does not exist yet, holding `initial`.
   * `size`: the largest value, for types without a size (default 64 KiB).
   */
  open<T>(name: string, type: Type<T>, initial: T, options?: Options & { size?: number }): SharedStruct<T>;
} = {
  open(name, type, initial, options) {
    const address = new Address('struct', name, options);
    const text = textOf(type);
    const size = sizeFor(type, options?.size);
    const payload = new Payload(type, address.title, name);
    return address.adopt(native.structOpen(address.where, name, text, size, memoryOf(payload.stage(initial))), (id) => {
      agreeOnType(type, native.storedType(id), address.title, name, () => 0);
      return new StructHandle(id, address, payload);
    });
  },
};
