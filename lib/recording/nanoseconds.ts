// MCAP's times are nanoseconds since 1970.
import type { Timestamp } from 'comlib';

const SECOND = 1_000_000_000n;

/** MCAP's form of a time. */
export function toNanoseconds({ sec, nsec }: Timestamp): bigint {
  return BigInt(sec) * SECOND + BigInt(nsec);
}

/** MCAP's times have no sign, so one before 1970 is stored in two's complement. */
export function toTimestamp(stored: bigint): Timestamp {
  const nanoseconds = BigInt.asIntN(64, stored);
  const nsec = ((nanoseconds % SECOND) + SECOND) % SECOND;
  return { sec: Number((nanoseconds - nsec) / SECOND), nsec: Number(nsec) };
}
