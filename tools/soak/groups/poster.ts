// A value's number is its version. The note `written` has the last version whose write returned.
import { Poster, type PosterLock, type PosterReader, type Sample } from 'comlib';
import { checkWhole, makePayload, Payload } from '../payload.js';
import { check, EVENTUALLY, nap, type Role, type Seat } from '../role.js';

const SIZE = Payload.size as number;

const writer: Role = {
  name: 'writer',
  essential: true,
  start(seat) {
    const { domain, random } = seat;
    const written = seat.note('written');
    const create = () => Poster.create('poster', Payload, { domain, history: random.between(1, 4) });
    let poster = create();
    let { version } = poster;
    const [last] = written.read();
    check(version === last || version === last + 1, `write ${last} returned, and the poster is at ${version}`);
    written.write(version);

    return () => {
      if (random.oneIn(100)) poster.resize(SIZE + random.between(0, 5000));
      if (random.oneIn(300)) {
        poster.close();
        poster = create();
      }
      const value = makePayload(seat, ++version);
      if (random.oneIn(10)) {
        const abandoned = poster.take('write');
        abandoned.bytes.fill(0xee);
        abandoned.abort();
      }
      if (random.oneIn(10)) {
        poster.writeAt(0, Payload.encode(value));
      } else if (random.oneIn(5)) {
        const lock = poster.take('overwrite');
        lock.bytes.set(Payload.encode(value));
        lock.give(SIZE);
      } else {
        poster.write(value);
      }
      written.write(version);
    };
  },
};

function checkSample({ value, version }: Sample<Payload>): number {
  check(checkWhole(value).number === version, `version ${version} holds value ${value.number}`);
  return version;
}

async function openWritten({ domain }: Seat): Promise<PosterReader<Payload>> {
  const poster = await Poster.find('poster', Payload, { domain });
  if (poster.version === 0) await poster.next();
  return poster;
}

const reader: Role = {
  name: 'reader',
  async start(seat) {
    const written = seat.note('written');
    let poster = await openWritten(seat);
    let last = 0;
    return async () => {
      if (seat.random.oneIn(100)) {
        poster.close();
        poster = await openWritten(seat);
      }
      const least = Math.max(last, ...written.read());
      last = checkSample(poster.readSample());
      check(last >= least, `read version ${last} after ${least}`);
    };
  },
};

const follower: Role = {
  name: 'waiting reader',
  async start(seat) {
    const poster = await openWritten(seat);
    let last = checkSample(poster.readSample());
    return async () => {
      const { skipped } = poster;
      const version = seat.random.oneIn(2)
        ? checkSample(await poster.nextSample())
        : checkWhole(poster.nextSync(EVENTUALLY)).number;
      check(version > last, `got version ${version} after ${last}`);
      check(version === last + 1 + poster.skipped - skipped, `did not count those between ${last} and ${version}`);
      last = version;
    };
  },
};

function checkLocked({ bytes }: PosterLock): number {
  const value = checkWhole(Payload.decode(bytes));
  check(Buffer.compare(bytes, Payload.encode(value)) === 0, `value ${value.number} has stale bytes after its body`);
  return value.number;
}

const pinner: Role = {
  name: 'read lock holder',
  async start(seat) {
    const poster = await openWritten(seat);
    const held: { lock: PosterLock; number: number }[] = [];
    return async () => {
      const lock = poster.take('read');
      held.push({ lock, number: checkLocked(lock) });
      if (seat.random.oneIn(10)) await nap();
      for (const { lock, number } of held.splice(0, held.length - seat.random.between(0, 2))) {
        check(checkLocked(lock) === number, `value ${number} changed under its read lock`);
        lock.give();
      }
    };
  },
};

export const posterRoles = [writer, reader, follower, pinner];
