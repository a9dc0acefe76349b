import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { testDomain } from '../support/domain.js';
import { root, scratch } from '../support/files.js';
import { h2 } from '../support/h2.js';

test("the README's two programs talk to each other", async () => {
  const cwd = scratch();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(root, join(cwd, 'node_modules/comlib'));
  for (const code of codeBlocks('README.md', 'js')) writeFileSync(join(cwd, code.match(/^\/\/ (\S+)/)[1]), code);
  const domain = testDomain();
  const options = { cwd, env: { ...process.env, COMLIB_DOMAIN: domain.path } };

  const robot = spawn(process.execPath, ['robot.mjs'], options);
  const robotGone = once(robot, 'exit');
  onTestFinished(async () => {
    robot.kill();
    await robotGone;
  });
  const pilot = await promisify(execFile)(process.execPath, ['pilot.mjs'], options);

  expect(pilot.stdout).toBe('{ x: 3, y: 4 }\n');
  expect((await h2(domain, ['info'])).stdout).toMatch(/robot\/goals.*robot\/pose|robot\/pose.*robot\/goals/s);
});
