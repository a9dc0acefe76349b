// A component with one of everything. It logs each step, so that tests can see their order.
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { t } from 'comlib';
import { defineComponent, param } from 'comlib/component';

const label = t.string(32);

export const worker = defineComponent({
  name: 'worker',
  doc: 'Does odd jobs',
  config: {
    gain: param(t.f64, { default: 1, max: 10, doc: 'What inputs are multiplied by' }),
    failAtStart: param(t.bool, { default: false }),
  },
  ports: { in: { input: t.f64 }, out: { output: t.f64 } },
  tasks: { main: { period: 5 } },
  attributes: {
    setLevel: { input: { level: param(t.u8, { default: 3, max: 9, doc: 'How high' }) }, errors: { ODD: t.void } },
    getLevel: { output: { level: t.u8 } },
  },
  functions: {
    halt: { interrupts: ['work'], output: { cleanUps: t.u32 } },
    latest: { output: { value: t.optional(t.f64) } },
    stall: { input: { ms: t.f64 } },
    sabotage: { input: { how: t.enum(['task', 'uncaught', 'service']) } },
  },
  activities: {
    work: {
      task: 'main',
      interrupts: ['work'],
      input: { label, periods: param(t.f64, { default: Number.POSITIVE_INFINITY }) },
      output: { cycles: t.u32 },
      errors: { REFUSED: t.void, JAMMED: t.struct({ label }) },
    },
    nap: {},
    hang: {},
  },
});

export function setup({ config, ports, tasks, log, defer }) {
  defer(() => log('first deferred'));
  defer(() => log('second deferred'));
  if (config.failAtStart) throw new Error('no start today');
  let cycles = 0;
  let cleanUps = 0;
  let nextCycle;

  return {
    data: { level: 0 },
    attributes: { setLevel: { validate: ({ level }, call) => level === 7 && call.fail('ODD') } },
    tasks: {
      main() {
        cycles++;
        nextCycle?.();
        nextCycle = undefined;
      },
    },
    async run() {
      for await (const value of ports.input) ports.output.write(value * config.gain);
    },
    functions: {
      halt: () => ({ cleanUps }),
      latest: () => ({ value: ports.input.read() }),
      async stall({ ms }) {
        nextCycle = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
        await tasks.main.tick();
      },
      sabotage({ how }) {
        const explode = () => {
          throw new Error(`${how} exploded`);
        };
        if (how === 'task') nextCycle = explode;
        else if (how === 'uncaught') setImmediate(explode);
        else explode();
      },
    },
    activities: {
      work: {
        validate: ({ label }, call) => label === 'bad' && call.fail('REFUSED'),
        async run({ label, periods }, activity) {
          log(`${label} begins`);
          const first = cycles;
          try {
            if (label === 'jam') activity.fail('JAMMED', { label });
            for (let i = 0; i < periods; i++) await activity.tick();
            return { cycles: cycles - first };
          } finally {
            for (let i = 0; i < 3; i++) await tasks.main.tick();
            cleanUps++;
            log(`${label} cleaned up`);
          }
        },
      },
      nap: (_, { signal }) => sleep(1e6, undefined, { signal }),
      hang: () => new Promise(() => {}),
    },
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await worker.main(setup);
