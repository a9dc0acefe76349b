import { Poster, type PosterReader, type Sample } from 'comlib';
import type { Mirror, Site, Source } from './ends.js';
import { codeOf, messageOf } from './events.js';
import type { PosterOffer } from './offer.js';
import { fromWire, toWire } from './values.js';
import { type Frame, FrameKind, unexpected } from './wire.js';

/** Bytes of a poster's history that may wait to share packets. */
const BATCH = 64 * 1024;

/** Sends every version that it can still reach while the link keeps up, and only the newest once it does not. */
export class PosterSource implements Source {
  readonly #site: Site;
  readonly #offer: PosterOffer;
  readonly #reader: PosterReader<unknown>;
  #size: number;

  constructor(site: Site, offer: PosterOffer) {
    this.#site = site;
    this.#offer = offer;
    this.#size = offer.size;
    this.#reader = Poster.open(site.name, offer.type, site.options);
    this.#forward().catch(site.fail);
  }

  receive(frame: Frame): void {
    throw unexpected(frame);
  }

  stop(): void {
    this.#reader.close();
    // News of a death must not wait behind a large value. The next offer brings the last one.
    this.#site.channel.discard();
  }

  async #forward(): Promise<void> {
    const { channel, link } = this.#site;
    const reader = this.#reader;
    let behind = false;
    for (let batched = 0; !reader.closed; ) {
      try {
        this.#send(behind && reader.fresh ? reader.readSample() : await reader.nextSample());
      } catch (error) {
        // A value that cannot be decoded has been passed over. With anything else, the next read would fail too.
        if (codeOf(error) !== 'ERR_CORRUPT' || reader.fresh) throw error;
        this.#site.warn(`a value was not sent: ${messageOf(error)}`);
      }
      behind = false;
      if (++batched < this.#offer.history && channel.backlog < BATCH) continue;
      const { stalls } = link;
      await channel.drained();
      behind = link.stalls !== stalls;
      batched = 0;
    }
  }

  #send({ value, time }: Sample<unknown>): void {
    if (this.#reader.closed) return;
    const bytes = toWire(this.#offer.type, value);
    if (bytes.length > this.#size) {
      this.#size = Math.max(bytes.length, this.#reader.size);
      this.#site.channel.send(FrameKind.resize, this.#size);
    }
    this.#site.channel.send(FrameKind.sample, time.sec, time.nsec, bytes);
  }
}

/** Writes what arrives. For a source whose owner is dead, it owns the local poster only for the moment of each write. */
export class PosterMirror implements Mirror {
  readonly #site: Site;
  readonly #offer: PosterOffer;
  readonly #checkVacant: () => void;
  #poster: Poster<unknown>;
  #size: number;
  #first = true;

  constructor(site: Site, offer: PosterOffer, checkVacant: () => void) {
    this.#site = site;
    this.#offer = offer;
    this.#checkVacant = checkVacant;
    this.#size = offer.size;
    this.#poster = this.#create();
    if (!offer.alive) this.#poster.close();
  }

  receive(frame: Frame): void {
    if (frame.kind !== FrameKind.sample) throw unexpected(frame);
    const value = fromWire(this.#offer.type, frame.bytes);
    const time = { sec: frame.key, nsec: frame.extra };
    if (this.#poster.closed) {
      this.#checkVacant();
      this.#poster = this.#create();
    }
    if (!(this.#first && this.#holds(frame))) this.#poster.write(value, { time });
    this.#first = false;
    if (!this.#offer.alive) this.#poster.close();
  }

  resize(size: number): void {
    // A value that was sent before the source shrank may still be on its way, so the mirror only grows.
    if (size <= this.#size) return;
    this.#size = size;
    if (!this.#poster.closed) this.#poster.resize(size);
  }

  pause(): void {}

  close(): void {
    this.#poster.close();
  }

  #create(): Poster<unknown> {
    const { type, history } = this.#offer;
    const size = type.size === undefined ? this.#size : undefined;
    return Poster.create(this.#site.name, type, { ...this.#site.options, size, history, imported: true });
  }

  /** A new channel starts with the current value, which readers must not take for a new write if they have had it. */
  #holds({ key, extra, bytes }: Frame): boolean {
    try {
      const { value, time } = this.#poster.readSample();
      return time.sec === key && time.nsec === extra && Buffer.compare(toWire(this.#offer.type, value), bytes) === 0;
    } catch {
      return false;
    }
  }
}
