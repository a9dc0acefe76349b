// Other users, the umask, and things planted where a domain would go.
import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  chownSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Domain } from 'comlib';
import { expect, onTestFinished, test } from 'vitest';
import { testDomain, testPath } from '../support/domain.js';
import { scratch } from '../support/files.js';
import { spawnPeer } from '../support/peer.js';
import { closeAll, createAll, KINDS, kinds, outcomeOf } from './devices.js';
import { fileOf, testAsRoot } from './support.js';

// No account need have these numbers.
const ALICE = 61_001;
const BOB = 61_002;
const ROBOTS = 61_000;

/** A private domain that does not exist yet. */
function unusedName() {
  const name = `test-${randomBytes(6).toString('hex')}`;
  const { path } = Domain.open(name, { create: false });
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return { name, path };
}

testAsRoot('another user is refused a private domain, and told its path and owner', async () => {
  const domain = Domain.open(unusedName().name);
  const owners = createAll({ domain });
  const stranger = spawnPeer(
    domain,
    ({ Domain, require, args }) => {
      const { kinds } = require('../faults/devices.js');
      const domain = Domain.open(undefined, { create: false });
      process.setgid?.(args);
      process.setuid?.(args);
      const attempts = Object.keys(kinds).flatMap((kind) => [
        () => kinds[kind].open(kind),
        () => kinds[kind].create('x'),
      ]);
      attempts.push(
        () => Domain.open(),
        () => domain.list(),
        () => domain.remove('poster', { force: true }),
        () => domain.destroy(),
      );
      return attempts.map((attempt) => {
        try {
          return attempt();
        } catch (error) {
          return `${error.code}: ${error.message}`;
        }
      });
    },
    ALICE,
  );
  for (const refusal of await stranger.result()) {
    expect(refusal).toMatch(new RegExp(`^ERR_PERMISSION: .*${domain.path}.*uid 0`));
  }
  expect(domain.list()).toHaveLength(KINDS.length);
  closeAll(owners);
});

testAsRoot(
  'two users under umask 077 share a domain in the mode asked for, and take over from each other',
  async () => {
    const path = testPath();
    const spawnUser = (uid: number) =>
      spawnPeer(
        { path },
        async ({ Domain, time, require, args: [uid, group], reached, told, stay }) => {
          const { createAll, openAll, outcomeOf } = require('../faults/devices.js');
          time.now(); // loads the addon, which the user may be unable to read
          process.setgroups?.([group]);
          process.setgid?.(uid);
          process.setuid?.(uid);
          process.umask(0o077);
          if ((await told('role')) === 'owner') {
            Domain.open(undefined, { mode: 0o770 });
            const { mailbox, poster, mutex } = createAll();
            mutex.takeSync();
            reached('ready');
            poster.write((await mailbox.receive()).data);
            await stay();
          }
          const { mailbox, poster, server, mutex } = openAll();
          await mailbox.send(7);
          reached('heard', [await poster.next(), await server.call('echo', 8)]);
          await mutex.take();
          await told('take over');
          return [await outcomeOf(() => createAll().server.close()), await outcomeOf(() => Domain.open().destroy())];
        },
        [uid, ROBOTS],
      );
    mkdirSync(path, 0o700);
    chownSync(path, ALICE, ROBOTS);
    const [alice, bob] = [ALICE, BOB].map(spawnUser);
    alice.tell('role', 'owner');
    await alice.reached('ready');
    bob.tell('role', 'member');
    expect(await bob.reached('heard')).toEqual([7, 8]);

    expect(lstatSync(path).mode & 0o777).toBe(0o770);
    for (const file of readdirSync(path, { recursive: true, encoding: 'utf8' })) {
      const status = lstatSync(join(path, file));
      expect([status.mode & 0o777, status.gid], file).toEqual([status.isDirectory() ? 0o770 : 0o660, ROBOTS]);
    }
    await alice.kill();
    bob.tell('take over');
    expect(await bob.result()).toEqual(['done', 'done']);
    expect(readdirSync(path, { recursive: true }).filter((file) => file !== 'comlib.tasks')).toEqual([]);
  },
);

test.each(['700', '770', '777'])('a new domain has the mode %s that was asked for, under umask 077', async (octal) => {
  const mode = Number.parseInt(octal, 8);
  const path = testPath();
  const maker = spawnPeer(
    { path },
    ({ Domain, Semaphore, args }) => {
      process.umask(0o077);
      Semaphore.open('semaphore', { domain: Domain.open(undefined, { mode: args }) });
    },
    mode,
  );
  await maker.result();
  expect([path, fileOf({ path }, 'semaphore')].map((each) => lstatSync(each).mode & 0o777)).toEqual([
    mode,
    mode & 0o666,
  ]);
});

async function expectRefused(name: string, path: string) {
  expect(() => Domain.open(name)).toThrow(
    expect.objectContaining({
      code: 'ERR_PERMISSION',
      message: expect.stringMatching(new RegExp(`${path} .*uid ${lstatSync(path).uid}`)),
    }),
  );
  const domain = Domain.open(name, { create: false });
  for (const kind of KINDS) expect(await outcomeOf(() => kinds[kind].create(kind, { domain }))).toBe('ERR_PERMISSION');
  expect(await outcomeOf(() => domain.destroy())).toBe('ERR_PERMISSION');
}

test.each<[string, (path: string) => void]>([
  ['a symlink', (path) => symlinkSync(scratch(), path)],
  ['a dangling symlink', (path) => symlinkSync(join(scratch(), 'absent'), path)],
  ['a file', (path) => writeFileSync(path, '')],
  ['a directory that others can write to', (path) => chmodSync(mkdirSync(path, { recursive: true }) as string, 0o777)],
])("%s at a private domain's path is refused", async (_, plant) => {
  const { name, path } = unusedName();
  plant(path);
  await expectRefused(name, path);
});

testAsRoot("another user's directory at a private domain's path is refused, and left empty", async () => {
  const { name, path } = unusedName();
  mkdirSync(path, 0o700);
  chownSync(path, BOB, BOB);
  await expectRefused(name, path);
  expect(readdirSync(path)).toEqual([]);
});

test.each(KINDS)("a symlink in place of a %s's file is not followed", async (kind) => {
  const domain = testDomain();
  const target = join(scratch(), 'precious');
  writeFileSync(target, 'x'.repeat(100));
  symlinkSync(target, fileOf(domain, kind));
  expect(await outcomeOf(() => kinds[kind].create(kind, { domain }))).toBe('ERR_PERMISSION');
  await outcomeOf(() => domain.remove(kind, { force: true }));
  domain.destroy();
  expect(readFileSync(target, 'utf8')).toBe('x'.repeat(100));
});
