// Long runs that should leave everything as it was. Each first runs a fifth as long, to settle.
import { once } from 'node:events';
import { closeAll, createAll, openAll } from './devices.js';
import type { Figure, Stage } from './stage.js';
import { growth, type Usage, usageOf } from './usage.js';

async function measure(stage: Stage, count: number, repeat: () => Promise<void>): Promise<Figure[]> {
  const run = async (times: number): Promise<Usage> => {
    for (let done = 0; done < times; done++) await repeat();
    return usageOf(stage.domain);
  };
  return growth("the process's", await run(count / 5), await run(count));
}

/** A round opens, uses and closes twelve handles. Every tenth deletes the devices too. */
export function cycles(stage: Stage, count: number): Promise<Figure[]> {
  let round = 0;
  return measure(stage, Math.ceil(count / 12), async () => {
    const owners = createAll(stage.domain);
    if (round++ % 10 === 0) {
      for (const owner of Object.values(owners)) owner.delete();
      Object.assign(owners, createAll(stage.domain));
    }
    const members = openAll(stage.domain);
    const waits = [members.poster.next(), owners.mailbox.receive(), members.semaphore.take({ timeout: 60_000 })];
    owners.poster.write(round);
    members.poster.take('read');
    members.mailbox.sendSync(round);
    owners.semaphore.give();
    members.mutex.takeSync();
    members.struct.updateSync(() => round);
    owners.poster.write(round);
    await Promise.all([...waits, members.server.call('echo', round)]);
    closeAll(members);
    closeAll(owners);
  });
}

export async function messages(stage: Stage, count: number): Promise<Figure[]> {
  const owners = createAll(stage.domain);
  const sender = await stage.start('sender');
  async function run(times: number): Promise<Usage[]> {
    const answer = once(sender, 'message');
    sender.send(times);
    for (let number = 0; number < times; number++) {
      if ((await owners.mailbox.receive()).data !== number) throw new Error(`message ${number} is wrong`);
    }
    return [await usageOf(stage.domain), (await answer)[0]];
  }
  const [before, after] = [await run(count / 5), await run(count)];
  closeAll(owners);
  return [...growth("the receiver's", before[0], after[0]), ...growth("the sender's", before[1], after[1])];
}

/** This process keeps its handles, and uses them with one owner after another. */
export async function crashes(stage: Stage, count: number): Promise<Figure[]> {
  closeAll(createAll(stage.domain));
  const members = openAll(stage.domain);
  const figures = await measure(stage, count, async () => {
    const owner = await stage.start('owner');
    members.poster.read();
    await members.mailbox.send(2);
    await Promise.all([members.poster.next(), members.server.call('echo', 3)]);
    await stage.kill(owner);
  });
  closeAll(members);
  return figures;
}
