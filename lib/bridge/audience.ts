import type { Domain } from 'comlib';
import type { Channel } from './channel.js';
import type { Site, Source } from './ends.js';
import { codeOf, messageOf, type Report } from './events.js';
import type { Link, LinkUser } from './link.js';
import { MailboxSource, type Tally } from './mailboxes.js';
import type { Network } from './network.js';
import { type Offer, writeOffer } from './offer.js';
import { PosterSource } from './posters.js';
import { ServerSource } from './servers.js';
import { type Frame, FrameKind, randomId, unexpected } from './wire.js';

/** An exported device, for as long as its id and its owner's state stay the same. */
export interface Listing {
  id: number;
  offer: Offer;
}

/** What an audience needs of the exporter. */
export interface Stage {
  readonly domain: Domain;
  readonly network: Network;
  readonly report: Report;
  readonly catalogue: ReadonlyMap<string, Listing>;
  tally(importer: number, mailbox: string): Tally;
}

/** A listing as it was offered to one importer. */
interface Share {
  name: string;
  listing: Listing;
  channel: Channel;
  /** As the importer was last told. */
  size: number;
  /** From the importer's acceptance on. */
  source?: Source;
  /** Resolves once the source has let go. */
  stopped?: Promise<void>;
}

/** The exporter's end of a link: one importer, and the devices that it has been offered. */
export class Audience implements LinkUser {
  readonly link: Link;
  readonly #stage: Stage;
  readonly #wants: (name: string) => boolean;
  readonly #byName = new Map<string, Share>();
  readonly #byChannel = new Map<number, Share>();
  #lastChannel = 0;

  constructor(stage: Stage, importer: number, wants: (name: string) => boolean) {
    this.#stage = stage;
    this.#wants = wants;
    this.link = stage.network.addLink(randomId(), importer, this);
    this.link.open();
  }

  get finished(): boolean {
    return this.link.closed || (this.#byChannel.size === 0 && this.link.idle);
  }

  /** Withdraws what has left the catalogue, and offers what is new in it. */
  update(wasDeleted: (name: string) => boolean): void {
    const { catalogue } = this.#stage;
    for (const share of this.#byName.values()) {
      const { name, listing } = share;
      if (catalogue.get(name) !== listing || share.stopped) this.#withdraw(share, wasDeleted(name));
      else if (share.size !== listing.offer.size) {
        share.size = listing.offer.size;
        share.channel.send(FrameKind.resize, share.size);
      }
    }
    for (const [name, listing] of catalogue) {
      if (!this.#byName.has(name) && this.#wants(listing.offer.name)) this.#offer(name, listing);
    }
  }

  receive(frame: Frame): void {
    const share = this.#byChannel.get(frame.channel);
    if (!share || share.stopped) return;
    try {
      if (frame.kind === FrameKind.leave) this.#withdraw(share, false);
      else if (share.source) share.source.receive(frame);
      else if (frame.kind === FrameKind.accept) this.#start(share);
      else throw unexpected(frame);
    } catch (error) {
      this.#fail(share, error);
    }
  }

  linkClosed(): void {
    for (const share of this.#byChannel.values()) void this.#stop(share);
  }

  #offer(name: string, listing: Listing): void {
    const share = { name, listing, channel: this.link.channel(++this.#lastChannel), size: listing.offer.size };
    this.#byName.set(name, share);
    this.#byChannel.set(share.channel.id, share);
    share.channel.send(FrameKind.offer, 0, 0, writeOffer(listing.offer));
  }

  #start(share: Share): void {
    const { domain, report } = this.#stage;
    const { name, channel } = share;
    const { offer } = share.listing;
    const site: Site = {
      name,
      options: { domain, wait: 'sleep' },
      link: this.link,
      channel,
      warn: (message) => report('problem', `${titleOf(share)}: ${message}`, name),
      fail: (error) => this.#fail(share, error),
    };
    if (offer.kind === 'poster') share.source = new PosterSource(site, offer);
    else if (offer.kind === 'server') share.source = new ServerSource(site, offer);
    else share.source = new MailboxSource(site, offer, this.#stage.tally(this.link.peer, name));
    if (offer.alive) report('exported', `exported ${titleOf(share)}`, name);
  }

  /** The next survey withdraws the share, since only that can tell a deleted device from a replaced one. */
  #fail(share: Share, error: unknown): void {
    if (share.stopped) return;
    void this.#stop(share);
    const code = codeOf(error);
    if (code === 'ERR_DELETED' || code === 'ERR_NOT_FOUND') return;
    if (code !== 'ERR_PEER_DEAD') this.#stage.report('problem', `${titleOf(share)}: ${messageOf(error)}`, share.name);
    this.#withdraw(share, false);
  }

  #stop(share: Share): Promise<void> {
    share.stopped ??= Promise.resolve(share.source?.stop());
    return share.stopped;
  }

  #withdraw(share: Share, deleted: boolean): void {
    this.#byName.delete(share.name);
    void this.#stop(share).then(() => {
      this.#byChannel.delete(share.channel.id);
      share.channel.send(FrameKind.withdraw, deleted ? 1 : 0);
    });
  }
}

function titleOf({ name, listing }: Share): string {
  return `${listing.offer.kind} ${JSON.stringify(name)}`;
}
