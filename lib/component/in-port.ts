import { setTimeout as sleep } from 'node:timers/promises';
import { ComlibError, type Domain, Poster, type PosterReader, type Type, type Wait } from 'comlib';
import { hasCode, messageOf } from './failure.js';

/** Reads the poster that it is connected to, across that poster's restarts and its own reconnections. */
export interface InPort<T> extends AsyncIterable<T> {
  /** The poster's name; undefined while the port is not connected. */
  readonly source: string | undefined;
  /** True where there is a write that the port has not read. */
  readonly fresh: boolean;
  /** Milliseconds since the last write; undefined while there is no value. */
  readonly age: number | undefined;
  /** How many writes it has passed over, by reading only the newest or by falling behind the poster's history. */
  readonly skipped: number;
  /** The newest value; undefined while there is none. */
  read(): T | undefined;
  /** Waits for a value that the port has not read. Iteration does the same, and ends at shutdown. */
  next(wait?: Wait): Promise<T>;
}

/** How often a waiting port looks for a poster that it could not open. */
const RETRY_PERIOD = 50;

export class InPortReader<T> implements InPort<T> {
  #source: string | undefined;
  #reader: PosterReader<T> | undefined;
  #closed = false;
  #complaint = '';
  #skippedEarlier = 0;

  constructor(
    readonly name: string,
    private readonly type: Type<T>,
    private readonly host: { domain?: Domain; log(message: string): void },
  ) {}

  get source(): string | undefined {
    return this.#source;
  }

  get fresh(): boolean {
    return this.#look((reader) => reader.fresh) ?? false;
  }

  get age(): number | undefined {
    return this.#look((reader) => reader.age);
  }

  get skipped(): number {
    return this.#skippedEarlier + (this.#reader?.skipped ?? 0);
  }

  read(): T | undefined {
    return this.#look((reader) => (reader.version > 0 ? reader.read() : undefined));
  }

  async next({ timeout, signal }: Wait = {}): Promise<T> {
    const deadline = performance.now() + (timeout ?? Number.POSITIVE_INFINITY);
    while (!this.#closed) {
      signal?.throwIfAborted();
      const left = Math.max(0, deadline - performance.now());
      const reader = this.#attach();
      if (reader) {
        try {
          return await reader.next({ signal, timeout: timeout === undefined ? undefined : left });
        } catch (error) {
          if (!hasCode(error, 'ERR_DELETED', 'ERR_CLOSED')) throw error;
          if (this.#reader === reader) this.#detach();
        }
      } else if (left > 0) {
        // An abort is thrown at the top of the loop, with the signal's own reason.
        await sleep(Math.min(left, RETRY_PERIOD), undefined, { signal }).catch(() => {});
      } else {
        const why = this.#source === undefined ? 'it is not connected' : `"${this.#source}" is not there`;
        throw new ComlibError('ERR_TIMEOUT', `in port ${this.name} had no value within ${timeout} ms: ${why}`);
      }
    }
    throw new ComlibError('ERR_CLOSED', `in port ${this.name} is closed: the component is shutting down`);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<T> {
    try {
      for (;;) yield await this.next();
    } catch (error) {
      if (!this.#closed) throw error;
    }
  }

  /** Where this throws, the port stays as it was. An empty name disconnects it. */
  connect(source: string, { mayComeLater = false } = {}): void {
    let reader: PosterReader<T> | undefined;
    try {
      if (source !== '') reader = this.#open(source);
    } catch (error) {
      if (!(mayComeLater && hasCode(error, 'ERR_NOT_FOUND'))) throw error;
    }
    this.#detach();
    this.#reader = reader;
    this.#source = source || undefined;
  }

  close(): void {
    this.#closed = true;
    this.connect('');
  }

  #open(source: string, { backlog = false } = {}): PosterReader<T> {
    return Poster.open(source, this.type, { domain: this.host.domain, backlog });
  }

  #attach(): PosterReader<T> | undefined {
    if (this.#reader || this.#source === undefined) return this.#reader;
    try {
      // This poster is younger than the connection, so all that it has kept is news.
      this.#reader = this.#open(this.#source, { backlog: true });
      this.#complaint = '';
    } catch (error) {
      // Another process's mistake must not bring this one down.
      const complaint = hasCode(error, 'ERR_NOT_FOUND') ? '' : messageOf(error);
      if (complaint && complaint !== this.#complaint) this.host.log(`in port ${this.name}: ${complaint}`);
      this.#complaint = complaint;
    }
    return this.#reader;
  }

  #detach(): void {
    this.#skippedEarlier = this.skipped;
    this.#reader?.close();
    this.#reader = undefined;
  }

  #look<R>(at: (reader: PosterReader<T>) => R): R | undefined {
    for (let reader = this.#attach(); reader; reader = this.#attach()) {
      try {
        return at(reader);
      } catch (error) {
        if (hasCode(error, 'ERR_EMPTY')) return undefined;
        if (!hasCode(error, 'ERR_DELETED')) throw error;
        this.#detach();
      }
    }
    return undefined;
  }
}
