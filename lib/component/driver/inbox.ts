import { ComlibError } from 'comlib';
import { deadline } from './deadline.js';
import type { IoStatus, ReadOptions } from './io.js';

const MAX_UNREAD = 1024;

interface Reader {
  accept?(packet: Buffer): boolean;
  resolve(packet: Buffer): void;
  reject(error: unknown): void;
}

/** Hands each packet to a waiting read, else to the listener, else keeps it. It also notices a device's silence. */
export class Inbox {
  readonly #readers = new Set<Reader>();
  #unread: Buffer[] = [];
  #listener: ((packet: Buffer) => void) | undefined;
  #cancelWatch: (() => void) | undefined;
  #silent = false;

  constructor(
    private readonly readTimeout: number,
    private readonly status: IoStatus,
    private readonly silenceChanged: () => void,
  ) {}

  /** True from when a packet has been awaited for `readTimeout`, until one comes. */
  get silent(): boolean {
    return this.#silent;
  }

  deliver(packet: Buffer): void {
    this.status.packets++;
    this.#unwatch();
    this.#route(packet);
    if (this.#listener || this.#readers.size > 0) this.#watch();
  }

  listen(listener?: (packet: Buffer) => void): void {
    this.#listener = listener;
    this.#unwatch();
    if (listener === undefined) return;
    this.#watch();
    for (const packet of this.#unread.splice(0)) listener(packet);
  }

  read({ timeout = this.readTimeout || Number.POSITIVE_INFINITY, signal, accept }: ReadOptions): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      if (!(timeout >= 0)) throw new ComlibError('ERR_INVALID', `a timeout must be 0 or more, not ${timeout}`);
      signal?.throwIfAborted();
      const index = this.#unread.findIndex((packet) => accept?.(packet) ?? true);
      if (index >= 0) return resolve(this.#unread.splice(index, 1)[0]);

      const ending =
        <T>(settle: (outcome: T) => void) =>
        (outcome: T): void => {
          cancel();
          signal?.removeEventListener('abort', abort);
          this.#readers.delete(reader);
          settle(outcome);
        };
      const reader: Reader = { accept, resolve: ending(resolve), reject: ending(reject) };
      const abort = (): void => {
        reader.reject(signal?.reason);
        if (!this.#listener && this.#readers.size === 0) this.#stopWatching();
      };
      this.#watch();
      const cancel = deadline(timeout, () => {
        this.status.timeouts++;
        reader.reject(new ComlibError('ERR_TIMEOUT', `the device did not answer within ${timeout} ms`));
      });
      signal?.addEventListener('abort', abort);
      this.#readers.add(reader);
    });
  }

  clear(): void {
    this.status.droppedPackets += this.#unread.length;
    this.#unread = [];
  }

  /** Ends every wait. */
  interrupt(error: unknown): void {
    for (const reader of this.#readers) reader.reject(error);
    this.#stopWatching();
  }

  #route(packet: Buffer): void {
    const reader = [...this.#readers].find(({ accept }) => accept?.(packet) ?? true);
    if (reader) reader.resolve(packet);
    else if (this.#listener) this.#listener(packet);
    else if (this.#unread.push(packet) > MAX_UNREAD) {
      this.#unread.shift();
      this.status.droppedPackets++;
    }
  }

  #watch(): void {
    if (this.readTimeout === 0) return;
    this.#cancelWatch ??= deadline(this.readTimeout, () => {
      if (this.#listener && this.#readers.size === 0) this.status.timeouts++;
      this.#silent = true;
      this.silenceChanged();
    });
  }

  #stopWatching(): void {
    this.#cancelWatch?.();
    this.#cancelWatch = undefined;
  }

  #unwatch(): void {
    this.#stopWatching();
    if (!this.#silent) return;
    this.#silent = false;
    this.silenceChanged();
  }
}
