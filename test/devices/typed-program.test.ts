import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';

test('the shipped declarations accept a program that uses every device, and catch its mistakes', () => {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const flags = '--noEmit --strict --skipLibCheck --module nodenext --target es2022 --lib es2023,esnext.disposable';
  const command = [tsc, ...flags.split(' '), '--types', 'node', 'test/devices/typed-program.ts'];
  expect(
    spawnSync(process.execPath, command, { cwd: new URL('../..', import.meta.url), encoding: 'utf8' }),
  ).toMatchObject({ stdout: '', status: 0 });
});
