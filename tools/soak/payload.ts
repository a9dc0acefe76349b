// The numbered, checksummed value that every device carries.
import { crc32 } from 'node:zlib';
import { type Infer, t } from 'comlib';
import { Random } from './random.js';
import { check, type Seat } from './role.js';

const LONGEST_BODY = 16_000;

export const Payload = t.struct({
  seat: t.u32,
  life: t.u32,
  number: t.f64,
  /** What the writer knew when it began; each group gives it its own meaning. */
  witness: t.f64,
  body: t.vector(t.u8, LONGEST_BODY),
  checksum: t.u32,
});
export type Payload = Infer<typeof Payload>;

const noise = new Random(1);
const bodies = new Uint8Array(Uint32Array.from({ length: LONGEST_BODY / 2 }, () => noise.bits()).buffer);
const header = new Float64Array(4);

function checksumOf({ seat, life, number, witness, body }: Payload): number {
  header.set([seat, life, number, witness]);
  return crc32(body, crc32(header));
}

/** Short ones make many operations, and long ones keep a process inside an operation for longer. */
export function makePayload({ index, life, random }: Seat, number: number, witness = 0): Payload {
  const start = random.between(0, LONGEST_BODY);
  const body = bodies.subarray(start, start + random.between(1, random.oneIn(2) ? 100 : LONGEST_BODY));
  const payload = { seat: index, life, number, witness, body, checksum: 0 };
  payload.checksum = checksumOf(payload);
  return payload;
}

export function checkWhole(payload: Payload): Payload {
  check(payload.checksum === checksumOf(payload), `value ${payload.number} is torn`);
  return payload;
}
