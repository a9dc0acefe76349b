import { Poster } from 'comlib';
import { expect, test } from 'vitest';
import { demo } from '../../dist/examples/mobile/demo.js';
import { begin, devicesOf, launch, node, until } from '../component/support.js';
import { testDomain } from '../support/domain.js';
import { h2 } from '../support/h2.js';

async function startDemo(...args: string[]) {
  const domain = testDomain();
  const program = node(domain, 'dist/examples/mobile/main.js', ...args);
  const client = await program.client('demo', demo.service);
  return { domain, program, client, mobile: Poster.open('demo/Mobile', demo.ports.Mobile, { domain }) };
}
const QUICK = ['--set', 'tasks.motion.period=20'];

test("it reproduces the tutorial's transcript", async () => {
  const { domain, program, client, mobile } = await startDemo();
  expect(await client.call('GetSpeed')).toEqual({ speedRef: 'SLOW' });
  const start = performance.now();
  await client.call('GotoPosition', { posRef: 1 });
  expect(performance.now() - start).toBeGreaterThan(19 * 400 - 400);
  await client.call('SetSpeed', { speedRef: 'FAST' });
  const monitor = await begin(client, 'Monitor', { monitor: 0 });
  await client.call('GotoPosition', { posRef: -1 });
  expect(await monitor.result).toEqual({ position: 0 });
  expect(mobile.read()).toEqual({ position: -1, speed: 0 });
  await expect(client.call('GotoPosition', { posRef: 2 })).rejects.toMatchObject({
    code: 'TOO_FAR_AWAY',
    detail: { overshoot: 1 },
  });
  await client.call('kill');

  const { status, stdout } = await program.exited;
  const fast = (positions: number[]) => positions.map((position) => `speed 0.5 m/s  pos ${position} m`);
  expect(stdout.replaceAll('demo: ', '').trim().split('\n')).toEqual([
    'running',
    'starting engine',
    ...Array.from({ length: 19 }, (_, i) => `speed 0.125 m/s  pos ${(i + 1) / 20} m`),
    'stop engine',
    'starting engine',
    ...fast([0.8, 0.6, 0.4, 0.2, 0]),
    'passed 0 m at 0 m',
    ...fast([-0.2, -0.4, -0.6, -0.8]),
    'stop engine',
    'stopping',
  ]);
  expect([status, devicesOf(domain)]).toEqual([0, []]);
});

test('Stop and other moves interrupt a move, and a refused goal does not', async () => {
  const { domain, client, mobile } = await startDemo(...QUICK);
  const first = await begin(client, 'GotoPosition', { posRef: 1 });
  await until(domain, 'demo/Mobile', ({ speed }) => speed > 0);
  for (const distRef of [-3, Number.NaN]) {
    await expect(client.call('MoveDistance', { distRef })).rejects.toMatchObject({ code: 'TOO_FAR_AWAY' });
  }
  const second = await begin(client, 'GotoPosition', { posRef: -1 });
  await expect(first.result).rejects.toMatchObject({ code: 'INTERRUPTED', detail: { by: 'GotoPosition' } });
  await client.call('Stop');
  await expect(second.result).rejects.toMatchObject({ detail: { by: 'Stop' } });
  const { position, speed } = mobile.read();
  expect(speed).toBe(0);
  await client.call('MoveDistance', { distRef: 0.011 });
  expect(mobile.read().position).toBeCloseTo(position + 0.011, 8);
});

test('h2 shows its help, calls it, and reports its refusal', async () => {
  const { domain, client, mobile } = await startDemo(...QUICK);
  const call = (...args: string[]) => h2(domain, ['call', 'demo', ...args]);
  expect((await call()).stdout).toMatch(/GotoPosition.*Position in m \(default 0\)/s);
  await client.call('SetSpeed', { speedRef: 'FAST' });
  expect(await call('GotoPosition', '{"posRef": 1}')).toMatchObject({ status: 0 });
  expect(mobile.read()).toEqual({ position: 1, speed: 0 });
  const refused = await call('GotoPosition', '{"posRef": 2}');
  expect(refused.status).not.toBe(0);
  expect(refused.stderr).toMatch(/TOO_FAR_AWAY.*"overshoot": ?1/s);
});

test('npm run example:mobile passes on its arguments, and a SIGTERM', async () => {
  const domain = testDomain();
  const npm = launch(domain, ['npm', 'run', 'example:mobile', '--', '-i', 'second']);
  const move = await begin(await npm.client('second'), 'GotoPosition', { posRef: 1 });
  npm.signal('SIGTERM');
  await expect(move.result).rejects.toMatchObject({ detail: { by: 'shutdown' } });
  expect((await npm.exited).stdout).toContain('second: stop engine');
  expect(devicesOf(domain)).toEqual([]);
});
