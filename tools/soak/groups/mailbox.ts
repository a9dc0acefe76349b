// Each sender's seat has one numbered stream, and a note `sent` with the last number whose send returned. A successor
// goes on from there, so it may repeat the one number that its predecessor sent and had not yet noted.
import { Mailbox } from 'comlib';
import type { Note } from '../ledger.js';
import { checkWhole, makePayload, Payload } from '../payload.js';
import type { Random } from '../random.js';
import { check, EVENTUALLY, type Role, type Seat } from '../role.js';

const SENDERS = 3;

const someCapacity = (random: Random): number => random.between(40_000, 100_000);
/** A message's witness is the last number that this other sender had sent. */
const neighbourOf = (sender: number): number => (sender + 1) % SENDERS;

const sender: Role = {
  name: 'sender',
  async start(seat) {
    const { domain, random } = seat;
    const sent = seat.note(`sent.${seat.index}`);
    const neighbour = seat.note(`sent.${neighbourOf(seat.index)}`);
    let mailbox = await Mailbox.find('mailbox', Payload, { domain });
    let [number] = sent.read();
    return async () => {
      if (random.oneIn(200)) {
        mailbox.close();
        mailbox = Mailbox.open('mailbox', Payload, { domain });
      }
      const value = makePayload(seat, ++number, neighbour.read()[0]);
      if (random.oneIn(2)) mailbox.sendSync(value, EVENTUALLY);
      else if (random.oneIn(2) || !mailbox.trySend(value)) await mailbox.send(value);
      sent.write(number);
    };
  },
};

/** What the receivers have seen, and what their deaths excuse. */
class Account {
  readonly #note: Note;
  readonly #numbers: number[];
  readonly #lives: number[];
  /** How many messages may be missing. */
  #excused: number;
  /** A bit for each sender that has not been heard since the last death. Only those can show a loss. */
  #unheard: number;

  constructor(seat: Seat) {
    this.#note = seat.note('received', 2 + 2 * SENDERS);
    const [pending, excused, ...streams] = this.#note.read();
    this.#excused = excused + pending;
    this.#unheard = 2 ** SENDERS - 1;
    this.#numbers = streams.slice(0, SENDERS);
    this.#lives = streams.slice(SENDERS);
  }

  save(pendingReceives: number): void {
    this.#note.write(pendingReceives, this.#excused, ...this.#numbers, ...this.#lives);
  }

  enter({ seat, life, number, witness }: Payload): void {
    const last = this.#numbers[seat];
    const title = `message ${number} of sender ${seat}`;
    check(life >= this.#lives[seat], `${title} came after its successor's`);
    check(number > last || (number === last && life > this.#lives[seat]), `${title} came after ${last}`);
    const missing = Math.max(number - last - 1, 0);
    check(missing <= this.#mayMiss(seat), `${missing} are lost before ${title}`);
    this.#excused -= missing;
    const neighbour = neighbourOf(seat);
    check(witness <= this.#numbers[neighbour] + this.#mayMiss(neighbour), `${title} overtook an earlier send`);

    this.#numbers[seat] = number;
    this.#lives[seat] = life;
    this.#unheard &= ~(1 << seat);
    if (this.#unheard === 0) this.#excused = 0;
  }

  #mayMiss(seat: number): number {
    return this.#unheard & (1 << seat) ? this.#excused : 0;
  }
}

const receiver: Role = {
  name: 'receiver',
  essential: true,
  start(seat) {
    const { domain, random } = seat;
    const account = new Account(seat);
    const create = () => Mailbox.create('mailbox', Payload, { domain, capacity: someCapacity(random) });
    let mailbox = create();
    return async () => {
      if (random.oneIn(200)) mailbox.resize(someCapacity(random));
      if (random.oneIn(300)) {
        mailbox.close();
        mailbox = create();
      }
      const blocks = random.oneIn(2);
      const pending = blocks ? 1 : random.between(1, 3);
      account.save(pending);
      const messages = blocks
        ? [mailbox.receiveSync(EVENTUALLY)]
        : await Promise.all(Array.from({ length: pending }, () => mailbox.receive()));
      for (const { data } of messages) account.enter(checkWhole(data));
      account.save(0);
    };
  },
};

export const mailboxRoles = [...Array<Role>(SENDERS).fill(sender), receiver];
