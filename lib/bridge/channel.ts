import { Queue } from './queue.js';
import { FRAME_HEADER, type Frame, NO_BYTES, writeFrame } from './wire.js';

/** One device's frames on their way out of a link. They stay in order, and other channels may pass between them. */
export class Channel {
  readonly id: number;
  /** Bytes that are waiting, headers included. */
  backlog = 0;
  readonly #frames = new Queue<Frame>();
  /** How much of the first frame has gone. */
  #started = 0;
  #onDrained: (() => void) | undefined;
  readonly #schedule: (channel: Channel) => void;

  constructor(id: number, schedule: (channel: Channel) => void) {
    this.id = id;
    this.#schedule = schedule;
  }

  /** `bytes` is not copied until it leaves, so it must not change. */
  send(kind: number, key = 0, extra = 0, bytes: Uint8Array = NO_BYTES): void {
    this.#frames.push({ kind, channel: this.id, key, extra, bytes });
    if (this.backlog === 0) this.#schedule(this);
    this.backlog += FRAME_HEADER + bytes.length;
  }

  /** Resolves when nothing is waiting. For one caller at a time. */
  drained(): Promise<void> {
    return new Promise((resolve) => {
      if (this.backlog === 0) resolve();
      else this.#onDrained = resolve;
    });
  }

  /** Drops what is waiting, even a frame that has partly gone. The next frame must be of another kind. */
  discard(): void {
    this.#frames.takeAll();
    this.#started = 0;
    this.backlog = 0;
    this.#announceDrained();
  }

  /** Moves as much as fits into `packet`, from `start` on. Returns where it stopped. */
  fill(packet: Buffer, start: number): number {
    let at = start;
    for (let frame = this.#frames.first; frame && at + FRAME_HEADER <= packet.length; frame = this.#frames.first) {
      const length = Math.min(frame.bytes.length - this.#started, packet.length - at - FRAME_HEADER);
      at = writeFrame(packet, at, frame, this.#started, length);
      this.#started += length;
      this.backlog -= length;
      if (this.#started < frame.bytes.length) break;
      this.#frames.shift();
      this.#started = 0;
      this.backlog -= FRAME_HEADER;
    }
    if (this.backlog === 0) this.#announceDrained();
    return at;
  }

  #announceDrained(): void {
    this.#onDrained?.();
    this.#onDrained = undefined;
  }
}
