import { ComlibError } from 'comlib';
import { deadline } from './deadline.js';

export interface SplitterOptions {
  extract(bytes: Buffer): number;
  packet(bytes: Buffer): void;
  discarded(count: number): void;
  failed(error: unknown): void;
  maxPacket: number;
  /** How long the start of a packet may wait for its end; 0 for no limit. */
  patience: number;
}

/** Cuts a byte stream into packets, and finds its way back to them after noise. */
export class Splitter {
  #bytes: Buffer = Buffer.alloc(0);
  #cancelWait: (() => void) | undefined;

  constructor(private readonly options: SplitterOptions) {}

  push(chunk: Buffer): void {
    this.#bytes = this.#bytes.length > 0 ? Buffer.concat([this.#bytes, chunk]) : chunk;
    this.#split(0);
  }

  clear(): void {
    this.options.discarded(this.#take(this.#bytes.length).length);
  }

  /** The first `stale` bytes have waited too long, so none of them begins an unfinished packet. */
  #split(stale: number): void {
    const { extract, packet, discarded, failed, maxPacket, patience } = this.options;
    try {
      while (this.#bytes.length > 0) {
        const { length } = this.#bytes;
        const verdict = extract(this.#bytes);
        if (!Number.isInteger(verdict) || Math.abs(verdict) > length) {
          const range = `a whole number from -${length} to ${length}, or 0 for an unfinished packet`;
          throw new ComlibError('ERR_INVALID', `extract returned ${verdict} for ${length} bytes; it must be ${range}`);
        }
        if (verdict === 0 && stale <= 0 && length < maxPacket) break;
        // What looked like a header was noise. Only one byte goes, since real packets may lie behind it.
        const count = Math.abs(verdict) || 1;
        stale -= count;
        if (verdict > 0) packet(this.#take(count));
        else discarded(this.#take(count).length);
      }
    } catch (error) {
      this.clear();
      failed(error);
    }
    const waiting = this.#bytes.length;
    if (waiting > 0 && patience > 0) this.#cancelWait ??= deadline(patience, () => this.#split(waiting));
  }

  #take(count: number): Buffer {
    this.#cancelWait?.();
    this.#cancelWait = undefined;
    const taken = this.#bytes.subarray(0, count);
    this.#bytes = this.#bytes.subarray(count);
    return taken;
  }
}
