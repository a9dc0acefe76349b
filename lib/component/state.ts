import { type Infer, t } from 'comlib';

export const NAME_SIZE = 64;
export const REASON_SIZE = 256;
export const MAX_TASKS = 16;
export const MAX_ACTIVITIES = 64;

const lifeCycle = t.enum([
  'starting',
  'running',
  'stopping',
  'failed',
  // Only drivers are ever in these.
  'disconnected',
  'configuring',
  'stopped',
  'degraded',
  'reconnecting',
]);

/** Where a component is in its life. */
export type LifeCycle = Infer<typeof lifeCycle>;

export const statePort = t.struct({
  state: lifeCycle,
  reason: t.string(REASON_SIZE),
  activities: t.sequence(
    t.struct({ id: t.u32, service: t.string(NAME_SIZE), state: t.enum(['waiting', 'running', 'stopping']) }),
    MAX_ACTIVITIES,
  ),
  tasks: t.sequence(
    t.struct({ name: t.string(NAME_SIZE), period: t.f64, cycles: t.f64, overruns: t.f64, longest: t.f64 }),
    MAX_TASKS,
  ),
});

/** The value of the port `INSTANCE/state`. */
export type ComponentState = Infer<typeof statePort>;
