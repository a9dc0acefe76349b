// What every handle has.
import { type HandleId, loadAddon, native, type SourceId } from '../addon.js';
import { checkOptions, checkText, invalid } from '../checks.js';
import { ComlibError } from '../errors.js';
import { type QueueRules, WaitQueue } from '../waiting/queue.js';
import { type DeviceKind, type Domain, whereIs } from './domain.js';

/** What every way of getting a handle takes. */
export interface Options {
  /** Default: the one that `Domain.open()` gives. */
  domain?: Domain;
  /** 'auto' (default) spins briefly while that pays off; 'sleep' never spins; 'spin' spends a core. */
  wait?: 'auto' | 'sleep' | 'spin';
}

/** For making a device that has an owner. */
export interface CreateOptions extends Options {
  /** Marks it as a stand-in for a device elsewhere, which no bridge exports. The mark stays until the next takeover. */
  imported?: boolean;
}

/** For opening a device that another handle owns. */
export interface OpenOptions extends Options {
  /** Waits outlast the owner's restarts by default. With this they reject with ERR_PEER_DEAD. */
  requireOwner?: boolean;
}

/** A handle stays open until it is closed or its thread ends, never because of garbage collection. */
export interface Device extends Disposable {
  readonly name: string;
  readonly kind: DeviceKind;
  readonly closed: boolean;
  /** Lets go, and leaves the device and its data. Pending waits get ERR_CLOSED; iterators end. */
  close(): void;
  /** Removes the device; everybody else gets ERR_DELETED. Refused while another owner lives. */
  delete(): void;
  /** A pending wait keeps the process alive, unless the handle is unref'd. */
  ref(): this;
  /** Lets the process exit while this handle's waits are pending. */
  unref(): this;
}

export function policyOf(wait: Options['wait'] = 'auto'): number {
  const { policies } = loadAddon();
  if (Object.hasOwn(policies, wait)) return policies[wait];
  throw invalid('wait', wait, "'auto', 'sleep' or 'spin'");
}

/** A device's checked name and options. */
export class Address {
  readonly kind: DeviceKind;
  readonly name: string;
  /** Such as `poster "robot/pose"`. */
  readonly title: string;
  readonly where: string;
  readonly requireOwner: boolean;
  readonly #policy: number;

  constructor(kind: DeviceKind, name: string, options: OpenOptions | undefined) {
    const given = checkOptions(options);
    loadAddon().checkName(checkText("a device's name", name));
    this.kind = kind;
    this.name = name;
    this.title = `${kind} "${name}"`;
    this.where = whereIs(given.domain);
    // One object of options may serve for every kind, and the others have no owner to require.
    this.requireOwner = given.requireOwner === true && (kind === 'poster' || kind === 'mailbox');
    this.#policy = policyOf(given.wait);
  }

  /** Hands a new native handle to `wrap`, and closes it where that throws. */
  adopt<H>(id: HandleId, wrap: (id: HandleId) => H): H {
    try {
      native.setPolicy(id, this.#policy);
      return wrap(id);
    } catch (error) {
      native.close(id);
      throw error;
    }
  }
}

/** A part of a handle that waits. */
interface Waiting {
  referenced: boolean;
  /** Called once more when the handle has closed, to fail all that is pending and stop watching. */
  serve(): void;
}

export abstract class DeviceHandle implements Device {
  readonly name: string;
  readonly kind: DeviceKind;
  readonly #address: Address;
  readonly #waiting: Waiting[] = [];
  #id: HandleId;

  constructor(id: HandleId, address: Address) {
    this.name = address.name;
    this.kind = address.kind;
    this.#address = address;
    this.#id = id;
  }

  get closed(): boolean {
    return this.#id === 0;
  }

  close(): void {
    const id = this.#id;
    if (id === 0) return;
    this.#id = 0;
    try {
      for (const part of this.#waiting) part.serve();
      this.closing(id);
    } finally {
      native.close(id);
    }
  }

  delete(): void {
    native.deleteDevice(this.id);
    this.close();
  }

  ref(): this {
    for (const part of this.#waiting) part.referenced = true;
    return this;
  }

  unref(): this {
    for (const part of this.#waiting) part.referenced = false;
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** Throws ERR_CLOSED. Encode a value before asking for it: a getter may close the handle. */
  get id(): HandleId {
    if (this.#id === 0) throw this.error('ERR_CLOSED', 'has been closed by this handle');
    return this.#id;
  }

  /** The phrase follows the device's kind and name. */
  error(code: ComlibError['code'], phrase: string): ComlibError {
    return new ComlibError(code, `${this.#address.title} ${phrase}`, { device: this.name });
  }

  /** Carries on with another native handle. Nothing may be waiting on the old one. */
  protected moveTo(id: HandleId): void {
    native.close(this.id);
    this.#id = id;
  }

  /** The last use of the native handle. */
  protected closing(_id: HandleId): void {}

  protected addWaiting<W extends Waiting>(part: W): W {
    this.#waiting.push(part);
    return part;
  }

  /** `what` is such as `a message in`. */
  protected addQueue(source: SourceId, what: string, rules: Omit<QueueRules, 'what'>): WaitQueue {
    const ownerRules = this.#address.requireOwner && {
      begin: () => native.requireOwner(this.id),
      persist: () => native.checkOwnerStayed(this.id),
    };
    const all = { what: `${what} ${this.#address.title}`, device: this.name, ...ownerRules, ...rules };
    return this.addWaiting(new WaitQueue(source, all));
  }

  /** For a wait that only the device's owner can end. With a timeout, it is merely pointless. */
  protected ownerDeadlock(hasTimeout: boolean): string | undefined {
    return !hasTimeout && native.ownerIsThisThread(this.id) ? 'its owner is this very thread' : undefined;
  }
}
