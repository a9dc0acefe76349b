// The examples of docs/reliability.md and docs/deployment.md.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { promisify } from 'node:util';
import { Domain, Poster, t } from 'comlib';
import { expect, onTestFinished, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { testDomain, testPath } from '../support/domain.js';
import { h2Path } from '../support/h2.js';
import { spawnPeer } from '../support/peer.js';
import { projectPath } from './support.js';

const run = promisify(execFile);
const evaluating = (source: string) => ['--input-type=module', '--eval', source];
const within = (domain: { path: string }) => ({
  cwd: projectPath('.'),
  env: { ...process.env, COMLIB_DOMAIN: domain.path },
});
const [recovering, reopening] = codeBlocks('docs/reliability.md', 'js');

test('the lock holder homes the arm only after a death', async () => {
  const domain = testDomain();
  await spawnPeer(domain, ({ Mutex }) => Mutex.open('arm').withLock(() => process.kill(process.pid, 'SIGKILL'))).exited;
  const move = async () => (await run(process.execPath, evaluating(recovering), within(domain))).stdout;
  expect(await move()).toMatch(/homing first\nMoving\n$/);
  expect(await move()).toBe('Moving\n');
});

test('the reader follows its poster through a deletion', async () => {
  const domain = testDomain();
  const reader = spawn(process.execPath, evaluating(reopening), within(domain));
  const ended = once(reader, 'close');
  onTestFinished(async () => {
    reader.kill();
    await ended;
  });
  for (const heat of [20, 180]) {
    const poster = Poster.create('oven/heat', t.f64, { domain });
    poster.write(heat);
    expect(String(await once(reader.stdout, 'data'))).toContain(String(heat));
    poster.delete();
  }
});

test('a shared domain is made by a program, or by h2', async () => {
  const [byProgram, byH2] = [testPath(), testPath()];
  const example = (language: string, path: string) =>
    codeBlocks('docs/deployment.md', language)[0].replaceAll('/run/robot', path);
  await run(process.execPath, evaluating(example('js', byProgram)), within({ path: testPath() }));
  await run('sh', ['-ec', `h2() { "${process.execPath}" "${h2Path}" "$@"; }\n${example('sh', byH2)}`]);
  for (const path of [byProgram, byH2]) expect(statSync(path).mode & 0o777).toBe(0o770);
  using battery = Poster.open('battery', { domain: Domain.open(byProgram) });
  expect(battery.read()).toBe(24.5);
});
