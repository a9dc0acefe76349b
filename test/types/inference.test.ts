import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { root } from '../support/files.js';

test('the compiler infers the values of each type', () => {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const flags = '--noEmit --strict --skipLibCheck --module nodenext --target esnext --lib esnext';
  // No ambient types: loading Node's would take most of the time.
  const command = [tsc, ...flags.split(' '), '--typeRoots', 'test/types', 'test/types/inference.ts'];
  const { stdout, status } = spawnSync(process.execPath, command, { cwd: root, encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
