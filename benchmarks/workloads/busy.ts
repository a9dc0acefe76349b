import type { Workload } from '../../tools/h2/bench/job.js';

/** Keeps a core busy for the slice, and reports nothing. */
export const busyLoop: Workload = () => (duration) => {
  for (const end = performance.now() + duration; performance.now() < end; );
  return { samples: [], count: 0, elapsed: 0, cpu: 0 };
};
