// The giver notes its total before each give, and each taker after each take, so the takers' can never be the larger.
import { Semaphore } from 'comlib';
import { check, EVENTUALLY, nap, type Role } from '../role.js';

const TAKERS = 2;

const giver: Role = {
  name: 'giver',
  essential: true,
  start({ domain, random, note }) {
    const semaphore = Semaphore.open('semaphore', { domain });
    const given = note('given');
    let [total] = given.read();
    return async () => {
      if (semaphore.value > 100) return nap();
      const count = random.between(1, 3);
      total += count;
      given.write(total);
      semaphore.give(count);
    };
  },
};

const taker: Role = {
  name: 'taker',
  start({ domain, random, index, note }) {
    const semaphore = Semaphore.open('semaphore', { domain });
    const given = note('given');
    const taken = Array.from({ length: TAKERS }, (_, seat) => note(`taken.${seat}`));
    let [mine] = taken[index].read();
    return async () => {
      if (random.oneIn(2)) semaphore.takeSync(EVENTUALLY);
      else await semaphore.take();
      taken[index].write(++mine);
      const total = taken.reduce((sum, each) => sum + each.read()[0], 0);
      check(total <= given.read()[0], `${total} units were taken, more than were given`);
    };
  },
};

export const semaphoreRoles = [...Array<Role>(TAKERS).fill(taker), giver];
