import { type Lock, Mutex, SharedStruct } from 'comlib';
import { checkWhole, makePayload, Payload } from '../payload.js';
import { check, EVENTUALLY, nap, type Role } from '../role.js';

/** The note `inside` names the holder, from just after it takes the lock until just before it gives it. */
export const holder: Role = {
  name: 'lock holder',
  holdsLock: true,
  start({ domain, random, index, note }) {
    const inside = note('inside');
    const me = index + 1;
    let mutex = Mutex.open('mutex', { domain });
    const take = (): Lock | Promise<Lock> =>
      random.oneIn(2) ? mutex.takeSync(EVENTUALLY) : (mutex.tryTake() ?? mutex.take());
    return async () => {
      if (random.oneIn(200)) {
        mutex.close();
        mutex = Mutex.open('mutex', { domain });
      }
      const lock = await take();
      check(inside.read()[0] === 0 || lock.recovered, 'took a lock that had not been given, and was not told');
      inside.write(me);
      if (random.oneIn(50)) await nap();
      check(inside.read()[0] === me, 'two processes held the lock at once');
      inside.write(0);
      lock.give();
    };
  },
};

/** Each update adds one to the value's number. Its seat notes the number that it `stored`, once it has returned. */
export const updater: Role = {
  name: 'updater',
  holdsLock: true,
  start(seat) {
    const { domain, random } = seat;
    const stored = seat.note(`stored.${seat.index}`);
    // Written under the lock: the number that the latest update set out to store.
    const offered = seat.note('offered');
    const all = [0, 1, 2].map((index) => seat.note(`stored.${index}`));
    const struct = SharedStruct.open('struct', Payload, makePayload(seat, 0), { domain });

    function change(value: Payload): Payload {
      const { number } = checkWhole(value);
      const [last] = offered.read();
      check(number === last || number === last - 1, `an update found value ${number} after ${last} was offered`);
      for (const note of all) check(note.read()[0] <= number, `an update after value ${number} was lost`);
      offered.write(number + 1);
      return makePayload(seat, number + 1);
    }

    return async () => {
      const { number } = random.oneIn(2) ? struct.updateSync(change, EVENTUALLY) : await struct.update(change);
      stored.write(number);
      check(checkWhole(struct.read()).number >= number, `read a value older than its own, ${number}`);
    };
  },
};
