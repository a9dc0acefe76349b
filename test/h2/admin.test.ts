import {
  closeSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { Domain, Mutex, Poster, Semaphore, t } from 'comlib';
import { describe, expect, test } from 'vitest';
import { testDomain, testPath } from '../support/domain.js';
import { h2 } from '../support/h2.js';
import { cells, leavePoster, startRobot } from './robot.js';

const namesIn = (domain: Domain) =>
  domain
    .list()
    .map(({ name }) => name)
    .sort();

describe('the command line', () => {
  test("the help lists the commands, and a command's tells of --domain", async () => {
    const nowhere = { path: testPath() };
    const { stdout } = await h2(nowhere, ['--help']);
    const commands = [...stdout.split('Commands:')[1].matchAll(/^ {2}(?!help)(\w+)/gm)].map((match) => match[1]);
    expect(commands).toEqual(expect.arrayContaining(['init', 'info', 'clean', 'end', 'version', 'h2semList']));
    expect(await h2(nowhere, ['end', '--help'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('--domain'),
    });
  });

  test.each([
    [['inof'], 'Did you mean info?'],
    [['end', 'now'], 'too many arguments'],
    [['clean'], 'clean needs an id'],
    [['init', '-p'], 'use h2 bridge'],
    [['init', 'lots'], 'number of bytes'],
    [['\x1b[2J'], "unknown command '\\u001b[2J'"],
  ])('%j is a usage error', async (args, message) => {
    const nowhere = { path: testPath() };
    expect(await h2(nowhere, args)).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining(message) });
    expect(existsSync(nowhere.path)).toBe(false);
  });

  test('a failure is one line and status 3', async () => {
    const { status, stderr } = await h2({ path: testPath() }, ['info', '--domain', 'not/absolute']);
    expect(status).toBe(3);
    expect(stderr).toMatch(/^h2: .*not\/absolute.*\(ERR_INVALID\)\n$/);
  });

  test('--domain wins over the environment, before or after the command', async () => {
    const [domain, other] = [testDomain(), testDomain()];
    leavePoster('here', t.u8, { domain });
    expect((await h2(other, ['--domain', domain.path, 'info'])).stdout).toContain('here');
    expect((await h2(other, ['info', '--domain', domain.path])).stdout).toContain('here');
  });

  test.each([
    [['info'], 0],
    [['top', '-i', '0.01'], 0],
    [['clean', '*'], 3],
    [['end'], 0],
    [['write', 'a', '1'], 3],
  ])('%j makes no domain', async (args, status) => {
    const nowhere = { path: testPath() };
    expect(await h2(nowhere, args)).toMatchObject({ status });
    expect(existsSync(nowhere.path)).toBe(false);
  });

  test("version prints the package's", async () => {
    const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
    expect((await h2({ path: testPath() }, ['version'])).stdout).toBe(`comlib ${version}\n`);
  });

  test('error codes are listed and explained', async () => {
    const nowhere = { path: testPath() };
    expect((await h2(nowhere, ['listModules'])).stdout).toMatch(/^ERR_EMPTY +The poster has never been written/m);
    expect((await h2(nowhere, ['printErrno', '28'])).stdout).toMatch(/^ENOSPC: /);
    const mistyped = await h2(nowhere, ['printErrno', 'ERR_TIMOUT']);
    expect(mistyped).toMatchObject({ status: 3, stderr: expect.stringContaining('did you mean "ERR_TIMEOUT"') });
  });
});

describe('init and end', () => {
  test('init sets the mode and the limits, and a second one changes nothing', async () => {
    const place = { path: testPath() };
    const ok = { status: 0, stdout: 'Initializing comlib devices: OK\n', stderr: '' };
    expect(await h2(place, ['init', '-d', '2', '--mode', '770', '1M'])).toMatchObject(ok);
    const domain = Domain.open(place.path);
    leavePoster('a', t.u8, { domain });
    expect(await h2(place, ['init'])).toMatchObject(ok);

    expect(statSync(place.path).mode & 0o777).toBe(0o770);
    expect(() => leavePoster('big', t.bytes, { domain, size: 2 ** 20 })).toThrow(/maxBytes/);
    leavePoster('b', t.u8, { domain });
    expect(() => leavePoster('c', t.u8, { domain })).toThrow(/2 devices/);
    expect(namesIn(domain)).toEqual(['a', 'b']);
  });

  test("end removes live devices and the domain, and no file that is somebody else's", async () => {
    const [domain, shared] = [testDomain(), testDomain()];
    using poster = Poster.create('a', t.u8, { domain });
    const waiting = poster.next().catch((error) => error.code);
    expect(await h2(domain, ['end'])).toMatchObject({ status: 0 });
    expect(await waiting).toBe('ERR_DELETED');
    expect(existsSync(domain.path)).toBe(false);

    writeFileSync(join(shared.path, 'notes.txt'), 'mine');
    expect(await h2(shared, ['end'])).toMatchObject({ status: 0 });
    expect(readdirSync(shared.path)).toEqual(['notes.txt']);
  });
});

describe('info', () => {
  test('lists each device, and whether its owner lives', async () => {
    const domain = testDomain();
    const robot = await startRobot(domain);
    const [{ id }] = domain.list().filter(({ name }) => name === 'robot/pose');
    const row = (life: string) => [
      `${id}`,
      'poster',
      `${process.getuid?.()}`,
      `${robot.pid} ${life}`,
      '16',
      'robot/pose',
    ];
    expect(cells((await h2(domain, ['info'])).stdout)).toContainEqual(row('alive'));
    await robot.kill();
    expect(cells((await h2(domain, ['info'])).stdout)).toContainEqual(row('dead'));
    expect(JSON.parse((await h2(domain, ['info', '--json'])).stdout)).toEqual(domain.list());
  });

  test('shows one device with its type, age, statistics and processes', async () => {
    const domain = testDomain();
    const robot = await startRobot(domain);
    using reader = Poster.open('robot/pose', { domain });
    reader.read();
    const { stdout } = await h2(domain, ['info', 'robot/pose']);
    expect(stdout).toMatch(/^type +\{ x: f64, y: f64 \}$/m);
    expect(stdout).toMatch(/^age +[\d.]+ .?s$/m);
    expect(stdout).toMatch(/^reads +1$/m);
    expect(stdout).toMatch(new RegExp(`^attached +${robot.pid} \\w+\\n +${process.pid} reader$`, 'm'));
    const json = JSON.parse((await h2(domain, ['info', 'robot/pose', '--json'])).stdout);
    expect(json).toMatchObject({ kind: 'poster', type: reader.type.descriptor, stats: { reads: 1, history: 1024 } });
  });

  test('h2semList gives values and holders, and takes nothing', async () => {
    const domain = testDomain();
    using jobs = Semaphore.open('jobs', { domain, initial: 3 });
    using bus = Mutex.open('bus', { domain });
    using _lock = bus.takeSync();
    using _idle = Mutex.open('idle', { domain });
    expect(cells((await h2(domain, ['h2semList'])).stdout).map((row) => row.slice(1))).toEqual([
      ['TYPE', 'VALUE', 'WAITING', 'NAME'],
      ['mutex', 'held', '0', 'bus'],
      ['mutex', 'free', '0', 'idle'],
      ['semaphore', '3', '0', 'jobs'],
    ]);
    expect(jobs.value).toBe(3);
  });
});

describe('clean', () => {
  test('takes an id, an exact name or a glob', async () => {
    const domain = testDomain();
    for (const name of ['a/b/c', 'a/d', 'j[0]', 'j0', '*', 'z']) leavePoster(name, t.u8, { domain });
    const { stdout } = await h2(domain, ['clean', 'j[0]', '*', String(domain.inspect('z').id), 'a*']);
    expect(stdout).toBe(['j[0]', '*', 'z', 'a/b/c', 'a/d'].map((name) => `Removed poster "${name}"\n`).join(''));
    expect(namesIn(domain)).toEqual(['j0']);
  });

  test("refuses a number that is one device's name and another's id", async () => {
    const domain = testDomain();
    leavePoster('first', t.u8, { domain });
    const id = String(domain.inspect('first').id);
    leavePoster(id, t.u8, { domain });
    expect(await h2(domain, ['clean', id])).toMatchObject({ status: 3, stderr: expect.stringContaining(`'\\${id}'`) });
    await h2(domain, ['clean', `\\${id}`]);
    expect(namesIn(domain)).toEqual(['first']);
  });

  test('leaves a device whose owner lives, and says so, unless forced', async () => {
    const domain = testDomain();
    const robot = await startRobot(domain);
    leavePoster('robot/old', t.u8, { domain });
    const { status, stderr } = await h2(domain, ['clean', 'robot/*']);
    expect(status).toBe(3);
    expect(stderr).toContain(`left poster "robot/pose": its owner (pid ${robot.pid}) is alive; --force`);
    expect(namesIn(domain)).toEqual(['robot/log', 'robot/pose']);
    expect(await h2(domain, ['clean', 'robot/log', '--force'])).toMatchObject({ status: 0 });
    expect(namesIn(domain)).toEqual(['robot/pose']);
  });

  test('--dead takes only what had an owner and lost it', async () => {
    const domain = testDomain();
    await (await startRobot(domain)).kill();
    using _live = Poster.create('live', t.u8, { domain });
    Semaphore.open('ownerless', { domain }).close();
    await h2(domain, ['clean', '--dead', '*log']);
    expect(namesIn(domain)).toEqual(['live', 'ownerless', 'robot/pose']);
    expect(await h2(domain, ['clean', '--dead', '--force'])).toMatchObject({ status: 0 });
    expect(namesIn(domain)).toEqual(['live', 'ownerless']);
  });
});

test('a device that is damaged, or of another layout version, is left untouched, hides no other, and can be removed', async () => {
  const domain = testDomain();
  leavePoster('good', t.u8, { domain });
  const files = Object.entries({ 'odd/magic': 0, 'odd/version': 8 }).map(([name, offset]) => {
    const earlier = readdirSync(domain.path);
    leavePoster(name, t.u8, { domain });
    const [file] = readdirSync(domain.path).filter((each) => each.startsWith('comlib.dev.') && !earlier.includes(each));
    const descriptor = openSync(join(domain.path, file), 'r+');
    writeSync(descriptor, Uint8Array.of(0xee), 0, 1, offset);
    closeSync(descriptor);
    return join(domain.path, file);
  });
  const contents = () => Buffer.concat(files.map((file) => readFileSync(file)));
  const before = contents();

  const listed = await h2(domain, ['info', '--json']);
  expect(listed.status).toBe(0);
  expect(listed.stderr).toMatch(/magic.*ERR_CORRUPT/);
  expect(listed.stderr).toMatch(/version.*ERR_VERSION/);
  expect(JSON.parse(listed.stdout)).toMatchObject([{ name: 'good' }]);
  expect((await h2(domain, ['top', '-i', '0.01'])).stdout).toContain('good');
  expect(await h2(domain, ['echo', 'odd/version'])).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/ERR_VERSION/),
  });
  await h2(domain, ['clean', '--dead']);
  expect(contents().equals(before)).toBe(true);

  expect(await h2(domain, ['clean', 'odd/*'])).toMatchObject({ status: 0 });
  expect(files.filter(existsSync)).toEqual([]);
});
