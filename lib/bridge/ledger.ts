import { Queue } from './queue.js';
import { malformed } from './wire.js';

/** A message that is still in the importer's mailbox. */
export interface Parcel {
  from: string;
  bytes: Uint8Array;
  /** It need not be sent, and only waits for its turn to leave. */
  settled: boolean;
}

/**
 * What has become of the first messages in an importer's mailbox. It outlasts links, and with them the mailbox's handle.
 * A new handle may merge two senders' simultaneous messages the other way round, so those that arrived unconfirmed
 * are known again by their content, not by their place.
 */
export class Ledger {
  /** The size of the parcels. */
  bytes = 0;
  #exporter: number | undefined;
  /** The exporter's count, as far as the parcels that have left. */
  #counted = 0;
  #delivered = 0;
  #unsettled = 0;
  #concluded = false;
  /** In the mailbox's order. */
  readonly #parcels = new Queue<Parcel>();
  /** Delivered over an earlier link, and somewhere among the next `#horizon` messages. */
  #strays: Parcel[] = [];
  #horizon = 0;

  get length(): number {
    return this.#parcels.length;
  }

  /**
   * Starts again at the head of a mailbox in which `waiting` messages wait, from the exporter's count. Returns how many
   * were in flight to another exporter, and so may have arrived or not.
   */
  resume(exporter: number, delivered: number, waiting: number): number {
    const remembered = exporter === this.#exporter && this.#isPossible(delivered);
    let arrived = (remembered ? delivered : this.#delivered) - this.#counted;
    const doubtful = remembered || this.#concluded ? 0 : this.#unsettled - arrived;
    const earlier = this.#parcels.takeAll().filter((parcel) => parcel.settled || arrived-- > 0);
    this.#strays = [...earlier, ...this.#strays];
    this.#horizon = waiting;
    this.#exporter = exporter;
    this.#counted = this.#delivered = delivered;
    this.#unsettled = this.bytes = 0;
    this.#concluded = false;
    return doubtful;
  }

  /** Enters the mailbox's next message, and settles it where it has arrived already. */
  add(parcel: Parcel): void {
    if (this.#strays.length > 0) this.#recognise(parcel);
    if (!parcel.settled) this.#unsettled++;
    this.bytes += parcel.bytes.length;
    this.#parcels.push(parcel);
  }

  /** Takes the exporter's new count. */
  confirm(delivered: number): void {
    if (!this.#isPossible(delivered)) throw malformed('a count of messages that were never sent');
    this.#delivered = delivered;
  }

  /** The exporter's last count was final: the other messages have not arrived. */
  conclude(): void {
    this.#concluded = true;
  }

  /** True where the first message may leave the mailbox, as it then must. */
  release(): boolean {
    const parcel = this.#parcels.first;
    if (!parcel) return false;
    if (!parcel.settled) {
      if (this.#counted === this.#delivered) return false;
      this.#counted++;
      this.#unsettled--;
    }
    this.bytes -= parcel.bytes.length;
    this.#parcels.shift();
    return true;
  }

  #isPossible(delivered: number): boolean {
    return delivered >= this.#delivered && delivered <= this.#counted + this.#unsettled;
  }

  #recognise(parcel: Parcel): void {
    if (this.#horizon-- <= 0) this.#strays = [];
    const index = this.#strays.findIndex(
      ({ from, bytes }) => from === parcel.from && Buffer.compare(bytes, parcel.bytes) === 0,
    );
    if (index < 0) return;
    this.#strays.splice(index, 1);
    parcel.settled = true;
  }
}
