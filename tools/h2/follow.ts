// The values of a poster or a shared struct, one after another.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { type DeviceInfo, type Domain, Poster, type PosterReader, SharedStruct } from 'comlib';

const LOOK_EVERY_MS = 20;

export type Values = Pick<PosterReader<unknown>, 'type' | 'fresh' | 'skipped' | 'next'> & Disposable;

export function follow(domain: Domain, { kind, name }: DeviceInfo): Values {
  if (kind === 'struct') return changesOf(SharedStruct.open(name, { domain }));
  return Poster.open(name, { domain, wait: 'sleep' });
}

/** An update wakes no reader, so this looks for one now and then. */
function changesOf(struct: SharedStruct<unknown>): Values {
  let last: { value: unknown } | undefined;
  return {
    type: struct.type,
    fresh: true,
    skipped: 0,
    async next(wait) {
      for (;;) {
        const value = struct.read();
        if (last === undefined || !isDeepStrictEqual(value, last.value)) {
          last = { value };
          return value;
        }
        await sleep(LOOK_EVERY_MS, undefined, { signal: wait?.signal });
      }
    },
    [Symbol.dispose]: () => struct.close(),
  };
}
