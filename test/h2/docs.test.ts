import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { testPath } from '../support/domain.js';
import { h2Path } from '../support/h2.js';

/** Without what differs from run to run: the domain's path, figures, their units, and so the columns' widths. */
const outline = (output: string) =>
  output
    .replace(/\/dev\/shm\/[\w-]+/g, 'DOMAIN')
    .replace(/[\d.]+ (µs|ms|s|k?Hz)\b|\b\d+\b/g, 'N')
    .replace(/^ +| +(?= )/gm, '')
    .trim();

test("the manual's commands print what it shows", async () => {
  const env = { ...process.env, COMLIB_DOMAIN: testPath(), NODE: process.execPath, H2: h2Path };
  const [program] = codeBlocks('docs/h2.md', 'js');
  const robot = spawn(process.execPath, ['--input-type=module', '-e', program], { env });
  const complaints = text(robot.stderr);
  onTestFinished(() => void robot.kill('SIGKILL'));
  await once(robot.stdout, 'data');

  const examples = codeBlocks('docs/h2.md', 'console').join('').split(/^\$ /m).slice(1);
  expect(examples.length).toBeGreaterThan(15);
  for (const example of examples) {
    const [command, ...shown] = example.split('\n');
    const script = `exec 2>&1; h2() { "$NODE" "$H2" "$@"; }; ${command}`;
    const { stdout } = spawnSync('sh', ['-c', script], { env, encoding: 'utf8' });
    expect(outline(stdout), command).toBe(outline(shown.join('\n')));
  }
  expect(await complaints).toContain('[ERR_DELETED]: poster "robot/pose"');
});
