import { setTimeout as sleep } from 'node:timers/promises';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Yields every `seconds` without drifting, until the signal's reason is thrown. Missed turns are not made up. */
export async function* every(seconds: number, signal: AbortSignal): AsyncGenerator<void> {
  const period = seconds * 1000;
  for (let due = performance.now() + period; ; due += period) {
    if (due < performance.now()) due = performance.now() + period;
    do await sleep(Math.min(Math.max(due - performance.now(), 1), LONGEST_TIMER_MS), undefined, { signal });
    while (performance.now() < due);
    yield;
  }
}
