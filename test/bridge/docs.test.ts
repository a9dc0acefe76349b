import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { startNatsServer } from '../../benchmarks/bridge/nats-server.js';
import { codeBlocks } from '../support/docs.js';
import { testDomain } from '../support/domain.js';
import { h2, startH2 } from '../support/h2.js';
import { natsTest } from './support.js';

const run = promisify(execFile);

natsTest("the page's commands and program work, on a free port and in domains of their own", async () => {
  const unused = testDomain();
  const domains = { robot: testDomain().path, desk: testDomain().path, laptop: testDomain().path };
  const commands = codeBlocks('docs/bridge.md', 'sh').map((block) => block.trim().split('\n'));
  expect(commands).toHaveLength(2);
  const [[serverLine, ...lasting], [echo]] = commands;

  expect(serverLine).toBe('nats-server --addr 127.0.0.1 --port 4222');
  const server = await startNatsServer();
  onTestFinished(async () => void (await server.kill()));
  const localised = (text: string) =>
    text
      .replaceAll('nats://127.0.0.1:4222', server.url)
      .replace(/\b(robot|desk|laptop)\b/g, (name) => domains[name as keyof typeof domains]);
  const argumentsOf = (line: string) =>
    [...localised(line).matchAll(/'([^']*)'|\S+/g)].slice(1).map(([word, quoted]) => quoted ?? word);

  const [, importer] = lasting.map((line) => startH2(unused, argumentsOf(line)));
  const [writer, reader] = codeBlocks('docs/bridge.md', 'js');
  const evaluate = (program: string) => run(process.execPath, ['--input-type=module', '--eval', localised(program)]);
  await evaluate(writer);
  await importer.printed('imported', 'stderr');
  expect(await h2(unused, argumentsOf(echo))).toMatchObject({ status: 0, stdout: '{"x":1.5}\n' });
  expect((await evaluate(reader)).stdout).toBe('{ x: 1.5 }\n');
});

natsTest('the benchmark measures a call both ways', async () => {
  const args = 'dist/benchmarks/bridge/main.js --only call, --seconds 0.01 --rounds 1 --json'.split(' ');
  const { name, bare, bridged, ratio } = JSON.parse((await run(process.execPath, args)).stdout);
  expect({ name, ratio }).toEqual({ name: 'call, 64 B', ratio: bridged / bare });
  expect(ratio).toBeGreaterThan(0);
});
