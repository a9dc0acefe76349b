// Compiled, never run. Each marked line must be an error.
import { Client, Poster, t } from 'comlib';
import { defineComponent, defineDriver, param, type SetupOf } from 'comlib/component';

const arm = defineComponent({
  name: 'arm',
  config: { gain: param(t.f64, { default: 1 }) },
  ports: { in: { goal: t.f64 }, out: { angle: { type: t.f64, history: 4 } } },
  tasks: { servo: { period: 1 } },
  attributes: { setMode: { input: { mode: param(t.enum(['a', 'b']), { default: 'a' }) } } },
  activities: {
    move: {
      task: 'servo',
      input: { to: t.f64, speed: param(t.f64, { default: 1 }) },
      output: { at: t.f64 },
      errors: { STUCK: t.u8 },
    },
  },
});

// @ts-expect-error: a default of another type
param(t.enum(['a']), { default: 'b' });
// @ts-expect-error: no such activity
defineComponent({ name: 'x', functions: { stop: { interrupts: ['move'] } } });
// @ts-expect-error: no such task
defineComponent({ name: 'x', activities: { move: { task: 'servo' } } });

await arm.start(
  ({ config, ports }) => ({
    data: { mode: 'a' },
    activities: {
      move({ to, speed }, activity) {
        ports.angle.write(to * speed * config.gain * (ports.goal.read() ?? 0));
        // @ts-expect-error: an in port
        ports.goal.write(1);
        // @ts-expect-error: an undeclared error
        if (to > 1) activity.fail('LOST');
        return to < 0 ? activity.fail('STUCK', 1) : { at: to };
      },
    },
  }),
  { config: { gain: 2, ports: { goal: 'planner/goal' } } },
);
// @ts-expect-error: no code for the activity
await arm.start(() => ({ data: { mode: 'a' } }));
// @ts-expect-error: no data for the attribute
await arm.start(() => ({ data: {}, activities: { move: () => ({ at: 0 }) } }));
// @ts-expect-error: no output
await arm.start(() => ({ data: { mode: 'a' }, activities: { move() {} } }));

const client = Client.open('arm', arm.service);
(await client.call('move', { to: 1 }, { onProgress: ({ activity }) => activity satisfies number })).at satisfies number;
await client.call('setMode', {});
await client.call('kill');
// @ts-expect-error: an argument without a default is missing
await client.call('move', { speed: 1 });
// @ts-expect-error: no such service
await client.call('fly');
Poster.open('arm/angle', arm.ports.angle).read() satisfies number;
Poster.open('arm/state', arm.ports.state).read().activities[0].service satisfies string;

const gps = defineDriver({ name: 'gps', io: { readTimeout: 10 } });
await gps.start(({ io }) => ({ extract: (bytes) => bytes.length, start: () => io.write('go') }), {
  config: { io: { uri: '' } },
});
const setup: SetupOf<typeof gps> = ({ io }) => ({ extract: (bytes) => bytes.length, stop: () => io.write('') });
await gps.start(setup);
// @ts-expect-error: no extract
await gps.start(() => ({}));
Poster.open('gps/io_status', gps.ports.io_status).read().badBytes satisfies number;
