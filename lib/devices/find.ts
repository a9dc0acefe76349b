// Waits for a device to appear. All of a thread's finds in one domain share one native handle.
import { native } from '../addon.js';
import { ComlibError } from '../errors.js';
import { armLimits, checkWait, timeoutError, type Wait } from '../waiting/limits.js';
import { type Attempt, NOTHING } from '../waiting/queue.js';
import { paced, pacedRejection, Watcher } from '../waiting/reactor.js';
import type { Address } from './device.js';

interface Search {
  retry(): void;
  fail(error: unknown): void;
}

const lookouts = new Map<string, Lookout>();

class Lookout extends Watcher {
  readonly #where: string;
  readonly #searches = new Set<Search>();

  constructor(where: string) {
    super(native.arrivalsOpen(where));
    this.#where = where;
    lookouts.set(where, this);
    this.watch(true);
  }

  /** The domain's lookout. One whose domain has been removed fails its searches first. */
  static of(where: string): Lookout {
    lookouts.get(where)?.serve();
    return lookouts.get(where) ?? new Lookout(where);
  }

  add(search: Search): void {
    this.#searches.add(search);
  }

  remove(search: Search): void {
    if (!this.#searches.delete(search) || this.#searches.size > 0) return;
    this.unwatch();
    lookouts.delete(this.#where);
    native.close(this.source);
  }

  serve(): void {
    try {
      if (native.arrivalsTake(this.source)) for (const search of this.#searches) search.retry();
    } catch (error) {
      for (const search of this.#searches) search.fail(error);
    }
  }
}

/** Resolves with what `open` returns, once the device exists and `open` is content with it. */
export function find<H>(address: Address, wait: Wait | undefined, open: Attempt<H>): Promise<H> {
  const attempt: Attempt<H> = () => {
    try {
      return native.domainHas(address.where, address.name) ? open() : NOTHING;
    } catch (error) {
      if (error instanceof ComlibError && (error.code === 'ERR_NOT_FOUND' || error.code === 'ERR_DELETED'))
        return NOTHING;
      throw error;
    }
  };
  try {
    if (wait !== undefined) checkWait(wait);
    const found = attempt();
    return found !== NOTHING ? paced(found) : lookOutFor(address, wait, attempt);
  } catch (error) {
    return pacedRejection(error);
  }
}

function lookOutFor<H>(address: Address, wait: Wait | undefined, attempt: Attempt<H>): Promise<H> {
  const lookout = Lookout.of(address.where);
  return new Promise((resolve, reject) => {
    let over = false;
    const end = (): void => {
      over = true;
      disarm();
      lookout.remove(search);
    };
    const search: Search = {
      retry() {
        try {
          const handle = attempt();
          if (handle === NOTHING) return;
          end();
          resolve(handle);
        } catch (error) {
          search.fail(error);
        }
      },
      fail(error) {
        end();
        reject(error);
      },
    };
    const expire = (): void => {
      search.retry();
      if (!over) search.fail(timeoutError(address.title, wait?.timeout, address.name));
    };
    const disarm = armLimits(wait ?? {}, expire, search.fail);
    lookout.add(search);
    // It may have come before the lookout began to look.
    search.retry();
  });
}
