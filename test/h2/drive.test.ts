import { Mailbox, Poster, type Type, t } from 'comlib';
import { describe, expect, test } from 'vitest';
import { loadAddon } from '../../dist/lib/addon.js';
import { testDomain } from '../support/domain.js';
import { h2, startH2 } from '../support/h2.js';
import { spawnPeer } from '../support/peer.js';
import { leavePoster, startRobot } from './robot.js';

const failure = (message: string) => ({ status: 3, stderr: expect.stringContaining(message) });

/** Runs `h2 send`, and gives the messages that arrived beside how it ended. */
async function send(type: Type<unknown>, value: string, input?: string) {
  const domain = testDomain();
  using inbox = Mailbox.create('inbox', type, { domain });
  const result = await h2(domain, ['send', 'inbox', value], { input });
  const received = Array.from({ length: inbox.stats().messages }, () => inbox.tryReceive()?.data);
  return { ...result, received };
}

describe('values', () => {
  const Awkward = t.struct({ reals: t.array(t.f64, 5), big: t.i64, text: t.string(16), scan: t.vector(t.f32, 4) });
  const reals = [Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, 2 ** 60];

  test.each<[string, Type<unknown>, unknown]>([
    ['a struct', Awkward, { reals: [...reals, -0], big: 2n ** 63n - 1n, text: 'é🤖', scan: Float32Array.of(0.1) }],
    ['any', t.any(), { reals, big: 2n ** 64n - 1n, raw: Uint8Array.of(0, 255), at: new Date(1e12), s: 'NaN' }],
    ['bytes', t.bytes, Uint8Array.of(0, 27, 255)],
  ])('what --json prints of %s can be fed back in', async (_, type, value) => {
    const domain = testDomain();
    using poster = Poster.create('source', type, { domain });
    poster.write(value);
    const { stdout } = await h2(domain, ['echo', 'source', '--once', '--json']);
    expect(() => JSON.parse(stdout)).not.toThrow();
    expect((await send(type, '-', stdout)).received).toEqual([value]);
  });

  test('a negative number is a value, not an option', async () => {
    expect(await send(t.i8, '-5')).toMatchObject({ status: 0, received: [-5] });
  });

  test('lines go out up to the first bad one', async () => {
    expect(await send(t.u8, '-', '1\n256\n3')).toMatchObject({ ...failure('line 2'), received: [1] });
  });
});

describe('write', () => {
  test('takes over a poster, and keeps its size, history and readers', async () => {
    const domain = testDomain();
    leavePoster('config', t.any(), { domain, size: 1000, history: 4 });
    using reader = Poster.open('config', { domain });
    expect(await h2(domain, ['write', 'config', 'gain: 2'])).toMatchObject({ status: 0, stdout: '', stderr: '' });
    expect(await reader.next()).toEqual({ gain: 2 });
    expect(domain.inspect('config')).toMatchObject({ size: 1000, stats: { history: 4 }, owner: { alive: false } });
  });

  test('takes over a poster that stores no type, as those made in C do', async () => {
    const domain = testDomain();
    loadAddon().close(loadAddon().posterCreate(domain.path, 'level', '', 4));
    using reader = Poster.open('level', t.u32, { domain });
    expect(await h2(domain, ['write', 'level', '[1, 1, 0, 0]'])).toMatchObject({ status: 0 });
    expect(reader.read()).toBe(257);
  });

  test('is refused while the owner lives', async () => {
    const domain = testDomain();
    const robot = await startRobot(domain);
    expect(await h2(domain, ['write', 'robot/pose', '{x: 1, y: 1}'])).toMatchObject(failure(`pid ${robot.pid}`));
  });

  test('leaves the old value where the new one is bad', async () => {
    const domain = testDomain();
    using poster = Poster.create('level', t.u8, { domain });
    using reader = Poster.open('level', { domain });
    poster.write(1);
    poster.close();
    expect(await h2(domain, ['write', 'level', '300'])).toMatchObject(failure('ERR_INVALID'));
    expect(reader.readSample()).toMatchObject({ value: 1, version: 1 });
  });
});

describe('send', () => {
  test('waits for room, as long as --timeout allows', async () => {
    const domain = testDomain();
    using inbox = Mailbox.create('inbox', t.string(1000), { domain, capacity: 4096 });
    const input = `"${'a'.repeat(999)}"\n`.repeat(50);
    expect(await h2(domain, ['send', 'inbox', '-', '--timeout', '10'], { input })).toMatchObject(failure('TIMEOUT'));
    inbox.clear();
    const sender = startH2(domain, ['send', 'inbox', '-', '--from', 'me'], { input });
    await sender.printed('is full', 'stderr');
    for (let n = 0; n < 50; n++) expect((await inbox.receive()).from).toBe('me');
    expect(await sender.exited).toMatchObject({ status: 0 });
  });

  test('says when nobody is there to receive', async () => {
    const domain = testDomain();
    Mailbox.create('inbox', t.u8, { domain }).close();
    expect((await h2(domain, ['send', 'inbox', '7'])).stderr).toContain('no live owner');
    using inbox = Mailbox.create('inbox', t.u8, { domain });
    expect(inbox.tryReceive()?.data).toBe(7);
  });
});

describe('call', () => {
  async function startArm() {
    const domain = testDomain();
    const arm = spawnPeer(domain, ({ Server, t, reached, stay }) => {
      const service = {
        move: {
          doc: 'Moves there.\x1b[2J',
          input: t.struct({ to: t.f64 }),
          output: t.struct({ ticks: t.i64 }),
          progress: t.u8,
          errors: { TOO_FAR: t.struct({ limit: t.f64 }) },
        },
        home: { input: t.struct({ speed: t.optional(t.f64) }), output: t.f64 },
        hang: { progress: t.u8 },
        crash: {},
      };
      Server.create('arm', service, {
        move({ to }, call) {
          if (to > 10) return call.fail('TOO_FAR', { limit: 10 });
          for (const percent of [50, 100]) call.progress(percent);
          return { ticks: BigInt(to) };
        },
        home({ speed = 1 }) {
          reached('home', speed);
          return speed;
        },
        hang(_, call) {
          call.signal.addEventListener('abort', () => reached('aborted'));
          call.progress(0);
          return stay();
        },
        crash() {
          throw new Error('oops\x1b[2J');
        },
      });
      reached('ready');
    });
    await arm.reached('ready');
    return { domain, arm, call: (...args: string[]) => h2(domain, ['call', 'arm', ...args]) };
  }

  test('prints progress to standard error, and the result to standard output', async () => {
    const { call } = await startArm();
    const stderr = 'progress: 50\nprogress: 100\n';
    expect(await call('move', 'to: 3')).toMatchObject({ status: 0, stdout: 'ticks: "3"\n', stderr });
    expect(await call('move', '{"to":3}', '--json')).toMatchObject({ stdout: '{"ticks":"3"}\n', stderr: '50\n100\n' });
  });

  test('a declared error prints its code and detail; another prints its message', async () => {
    const { call } = await startArm();
    expect(await call('move', 'to: 11')).toMatchObject({ ...failure('TOO_FAR: {"limit":10}'), stdout: '' });
    expect(await call('move', 'to: 11', '--json')).toMatchObject(failure('{"code":"TOO_FAR","detail":{"limit":10}}'));
    expect(await call('crash')).toMatchObject(failure('oops\\u001b[2J'));
  });

  test('the value may be left out only where the type allows', async () => {
    const { domain, call } = await startArm();
    expect(await call('home')).toMatchObject({ status: 0, stdout: '1\n' });
    expect(await call('move')).toMatchObject({ status: 1, stderr: expect.stringContaining('{ to: f64 }') });
    expect(await call('crash', '1')).toMatchObject(failure('void'));
    expect(await h2(domain, ['call', 'arm', 'home', '-'], { input: '{}\n{}' })).toMatchObject(failure('one value'));
  });

  test('lists the methods with their docs, and suggests the nearest', async () => {
    const { domain, call } = await startArm();
    const { stdout } = await call();
    expect(stdout.split('\n').slice(0, 4)).toEqual([
      'move({ to: f64 }) -> { ticks: i64 }',
      '    Moves there.\\u001b[2J',
      '    progress: u8',
      '    error TOO_FAR: { limit: f64 }',
    ]);
    expect(JSON.parse((await call('--json')).stdout).move.progress).toEqual({ kind: 'u8' });
    expect((await h2(domain, ['info', 'arm'])).stdout).toMatch(/^methods +move\(/m);
    expect(await call('mvoe')).toMatchObject(failure('did you mean "move"?'));
  });

  test('--oneway returns without a reply, and the request still runs', async () => {
    const { arm, call } = await startArm();
    arm.signal('SIGSTOP');
    expect(await call('home', 'speed: 4', '--oneway')).toMatchObject({ status: 0, stdout: '' });
    arm.signal('SIGCONT');
    expect(await arm.reached('home')).toBe(4);
  });

  test('Ctrl-C aborts the request', async () => {
    const { domain, arm } = await startArm();
    const caller = startH2(domain, ['call', 'arm', 'hang']);
    await caller.printed('progress', 'stderr');
    expect(await caller.kill('SIGINT')).toMatchObject({ status: 130, stderr: expect.stringContaining('aborted') });
    await arm.reached('aborted');
  });

  test("--timeout and the server's death each end the wait", async () => {
    const { domain, arm, call } = await startArm();
    expect(await call('hang', '--timeout', '20')).toMatchObject(failure('ERR_TIMEOUT'));
    const caller = startH2(domain, ['call', 'arm', 'hang']);
    await caller.printed('progress', 'stderr');
    await arm.kill();
    expect(await caller.exited).toMatchObject(failure('ERR_PEER_DEAD'));
    expect((await call()).stdout).toContain('move(');
  });
});
