import type { DeviceInfo, Domain } from 'comlib';
import { globMatcher } from '../text/glob.js';
import { Audience, type Listing } from './audience.js';
import { codeOf, messageOf, type Report } from './events.js';
import { fingerprintOf, readGreeting } from './greeting.js';
import type { Tally } from './mailboxes.js';
import type { Network } from './network.js';
import { describe, isBridgeable } from './offer.js';
import { type Packet, PacketKind } from './wire.js';

/** An importer that is killed never says so, and its tallies stay until this many newer ones push them out. */
const MOST_TALLIES = 100_000;

/** Keeps a catalogue of the exported devices, and links to each importer that wants any of them. */
export class Exporter {
  readonly domain: Domain;
  readonly network: Network;
  readonly report: Report;
  /** By local name. */
  readonly catalogue = new Map<string, Listing>();
  readonly #exports: (name: string) => boolean;
  readonly #prefix: string;
  readonly #audiences = new Map<number, Audience>();
  readonly #tallies = new Map<string, Tally>();

  constructor(domain: Domain, network: Network, report: Report, patterns: readonly string[], prefix: string) {
    this.domain = domain;
    this.network = network;
    this.report = report;
    this.#exports = globMatcher(patterns);
    this.#prefix = prefix;
  }

  /** True where every device has been withdrawn, and that has been sent. */
  get finished(): boolean {
    return [...this.#audiences.values()].every((audience) => audience.finished);
  }

  /** Brings the catalogue, and what each importer knows of it, up to date with the domain's devices. */
  survey(devices: ReadonlyMap<string, DeviceInfo>): void {
    for (const [name, { id, offer }] of this.catalogue) {
      const device = devices.get(name);
      if (device?.id === id && !device.imported && device.owner?.alive === offer.alive) offer.size = device.size;
      else this.catalogue.delete(name);
    }
    const known = this.catalogue.size;
    for (const { name, kind, imported } of devices.values()) {
      if (!this.catalogue.has(name) && isBridgeable(kind) && !imported && this.#exports(name)) this.#list(name);
    }
    for (const [importer, audience] of this.#audiences) {
      if (audience.link.closed) this.#audiences.delete(importer);
      else audience.update((name) => !devices.has(name));
    }
    if (this.catalogue.size > known) this.callImporters();
  }

  callImporters(): void {
    this.network.broadcast(PacketKind.who);
  }

  hello({ from, body }: Packet): void {
    if (this.#audiences.get(from)?.link.closed === false) return;
    const { patterns, home } = readGreeting(body);
    const wants = globMatcher(patterns);
    if (![...this.catalogue.values()].some(({ offer }) => wants(offer.name))) return;
    // An importer in this very domain would bring the devices back to where they are.
    if (home === fingerprintOf(this.domain)) return;
    const audience = new Audience(this, from, wants);
    this.#audiences.set(from, audience);
    audience.update(() => false);
  }

  tally(importer: number, mailbox: string): Tally {
    const key = `${importer} ${mailbox}`;
    const tally = this.#tallies.get(key) ?? { delivered: 0 };
    this.#tallies.delete(key);
    this.#tallies.set(key, tally);
    if (this.#tallies.size > MOST_TALLIES) this.#tallies.delete(this.#tallies.keys().next().value as string);
    return tally;
  }

  withdrawAll(): void {
    this.catalogue.clear();
    for (const audience of this.#audiences.values()) audience.update(() => false);
  }

  #list(name: string): void {
    try {
      const device = this.domain.inspect(name);
      if (!isBridgeable(device.kind) || device.imported) return;
      this.catalogue.set(name, { id: device.id, offer: describe(device, this.#prefix + name) });
    } catch (error) {
      if (codeOf(error) !== 'ERR_NOT_FOUND') this.report('problem', `cannot export: ${messageOf(error)}`, name);
    }
  }
}
