// What waiting costs, and how soon it ends when the other side has gone.
import { rmSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { closeAll, openAll } from './devices.js';
import type { Figure, Stage } from './stage.js';

/** Five waits that nothing ends, each on a handle of its own. */
function startWaits({ poster, server, semaphore, mutex, struct }: ReturnType<typeof openAll>) {
  poster.read();
  return [poster.next(), server.call('linger'), semaphore.take(), mutex.take(), struct.update((value) => value)];
}

export async function idle(stage: Stage, waits: number): Promise<Figure[]> {
  await stage.start('owner');
  const sets = Array.from({ length: Math.ceil(waits / 5) }, () => openAll(stage.domain));
  const ended = Promise.allSettled(sets.flatMap(startWaits));
  await pause(1000);
  const [start, before] = [performance.now(), process.cpuUsage()];
  await pause(5000);
  const { user, system } = process.cpuUsage(before);
  const percent = (user + system) / 10 / (performance.now() - start);
  sets.forEach(closeAll);
  await ended;
  return [{ name: '% of a core', value: percent, most: 0.5 }];
}

/** The faults that ring no bell. Each try meets the audit at another point of its period. */
export async function notice(stage: Stage, tries: number): Promise<Figure[]> {
  const longest = { 'a killed server': 0, 'files removed from outside': 0 };
  for (let done = 0; done < tries; done++) {
    const owner = await stage.start('owner');
    const members = openAll(stage.domain);
    async function time(fault: keyof typeof longest, wait: Promise<unknown>, cause: () => void): Promise<void> {
      await pause((150 * done) / tries);
      const start = performance.now();
      cause();
      await Promise.allSettled([wait]);
      longest[fault] = Math.max(longest[fault], performance.now() - start);
    }
    await time('a killed server', members.server.call('linger'), () => stage.kill(owner));
    await time('files removed from outside', members.semaphore.take(), () =>
      rmSync(stage.domain.path, { recursive: true }),
    );
    closeAll(members);
  }
  return Object.entries(longest).map(([fault, value]) => ({ name: `most ms to notice ${fault}`, value, most: 250 }));
}
