const SMALLEST = 8 * 1024;
const LARGEST = 4 * 1024 * 1024;
/** Milliseconds that a packet may spend in queues along the way, before the window shrinks. */
const QUEUEING = 50;

/**
 * How much a link may have under way. NATS pushes back on no publisher, so without this a slow network would fill with
 * old values, and calls and heartbeats would wait behind them. The window grows while acknowledgements come about as
 * fast as they ever have, and shrinks when they come late.
 */
export class SendWindow {
  /** Bytes put on the link so far. */
  sent = 0;
  #acked = 0;
  #size = SMALLEST;
  #probed = 0;
  #fastest = Number.POSITIVE_INFINITY;
  readonly #probes: { end: number; bytes: number; at: number; crowded: boolean }[] = [];

  get full(): boolean {
    return this.sent - this.#acked >= this.#size;
  }

  /** The most that one packet should hold, so that several are under way at once. */
  get stride(): number {
    return this.#size >> 2;
  }

  /** Counts a packet. True where it must ask for an acknowledgement. */
  add(bytes: number, mayAsk: boolean): boolean {
    this.sent += bytes;
    if (!mayAsk || (this.sent - this.#probed < this.stride && !this.full)) return false;
    const crowded = this.sent - this.#acked >= this.#size / 2;
    this.#probes.push({ end: this.sent, bytes: this.sent - this.#probed, at: performance.now(), crowded });
    this.#probed = this.sent;
    return true;
  }

  acknowledge(total: number, now: number): void {
    this.#acked = total;
    while (this.#probes.length > 0 && this.#probes[0].end <= total) {
      const { bytes, at, crowded } = this.#probes[0];
      this.#probes.shift();
      this.#fastest = Math.min(this.#fastest, now - at);
      if (now - at > this.#fastest + QUEUEING) this.#size = Math.max(SMALLEST, this.#size - (bytes >> 1));
      else if (crowded) this.#size = Math.min(LARGEST, this.#size + bytes);
    }
  }
}
