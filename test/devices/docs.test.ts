import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import * as comlib from 'comlib';
import { expect, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { domain, makers, serveHere } from './support.js';

const root = new URL('../..', import.meta.url);
const read = (path: string) => readFileSync(new URL(path, root), 'utf8');

const examples = ['docs/api.md', 'docs/choosing.md', 'docs/from-pocolibs.md'].flatMap((page) =>
  codeBlocks(page, 'js').map((code, n) => ({ page, number: n + 1, code })),
);

test.each(examples)('example $number of $page prints what its comments say, and ends', async ({ code }) => {
  const said = [...code.matchAll(/^console\.log\(.*; \/\/ (.*\n)/gm)].map((match) => match[1]).join('');
  const ran = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', code], { cwd: root });
  expect(said).not.toBe('');
  expect(ran).toEqual({ stdout: said, stderr: '' });
});

test('the API page has every export and every error code', () => {
  const codes = read('lib/errors.ts').match(/ERR_[A-Z_]+/g) ?? [];
  const page = read('docs/api.md');
  expect(codes.length).toBeGreaterThan(0);
  expect([...Object.keys(comlib), ...codes].filter((name) => !new RegExp(`\`(new )?${name}\\b`).test(page))).toEqual(
    [],
  );
});

test('every counterpart of a comLib function exists', () => {
  const [poster, mutex] = [makers.poster('poster'), makers.mutex('mutex')];
  const calls: object[] = [];
  const server = serveHere('server', { run: {} }, { run: (_, call) => void calls.push(call) });
  const client = comlib.Client.open('server');
  const request = client.request('run');
  server.serveSync();
  using timer = new comlib.Timer();
  const things: Record<string, object> = {
    ...comlib,
    ...Object.fromEntries((['mailbox', 'semaphore', 'struct'] as const).map((kind) => [kind, makers[kind](kind)])),
    ...{ domain, poster, mutex, server, client, request, timer },
    call: calls[0],
    lock: poster.take('write'),
    task: comlib.Task.current(),
  };
  const named = [...read('docs/from-pocolibs.md').matchAll(/`(\w+)\.(\w+)`/g)];
  expect(named.length).toBeGreaterThan(50);
  expect(named.filter(([, thing, member]) => !(member in things[thing])).map(([text]) => text)).toEqual([]);
});
