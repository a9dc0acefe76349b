import { loadAddon, register, registers } from './addon.js';
import { checkInteger, invalid } from './checks.js';
import { type Type, t } from './types/index.js';

/** A time on the wall clock: whole seconds since 1970, and the nanoseconds after them. */
export interface Timestamp {
  sec: number;
  nsec: number;
}

/** The range of a Date. */
const MOST_SECONDS = 8.64e12;

export function checkTimestamp(what: string, value: Timestamp): Timestamp {
  if (typeof value !== 'object' || value === null) throw invalid(what, value, 'a timestamp such as time.now() gives');
  return {
    sec: checkInteger(`${what}.sec`, value.sec, -MOST_SECONDS, MOST_SECONDS),
    nsec: checkInteger(`${what}.nsec`, value.nsec, 0, 999_999_999),
  };
}

/** The timestamp that the last call to the addon left in its registers. */
export function lastTimestamp(): Timestamp {
  return { sec: registers[register.seconds], nsec: registers[register.nanoseconds] };
}

function now(): Timestamp {
  loadAddon().readWallClock();
  return lastTimestamp();
}

/** The wall clock. */
export const time: {
  /** `struct { uint32_t sec; uint32_t nsec; }`, which lasts until 2106. */
  readonly type: Type<Timestamp>;
  /** The wall clock, to the nanosecond. */
  now(): Timestamp;
  /** The milliseconds from `then` until now, on the wall clock. */
  since(then: Timestamp): number;
} = {
  type: t.struct({ sec: t.u32, nsec: t.u32 }),
  now,
  since(then) {
    const start = checkTimestamp('the time', then);
    const end = now();
    return (end.sec - start.sec) * 1e3 + (end.nsec - start.nsec) / 1e6;
  },
};
