import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

/** The project's root. */
export const root = fileURLToPath(new URL('../..', import.meta.url));

/** An empty directory, for the length of the test. */
export function scratch() {
  const path = mkdtempSync(join(tmpdir(), 'bench-test-'));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** Starts Node at the root, in a process group of its own as a shell would, and with a temporary directory to itself. */
export function startNode(args: string[], env: NodeJS.ProcessEnv = {}) {
  const temporary = scratch();
  const child = spawn(process.execPath, args, {
    cwd: root,
    detached: true,
    env: { ...process.env, TMPDIR: temporary, ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
    });
  }
  const ended = once(child, 'close').then(([status]) => ({ status, ...output, leftovers: readdirSync(temporary) }));
  onTestFinished(async () => {
    child.kill();
    await ended;
  });
  return { output, ended, temporary, pressCtrlC: () => process.kill(-(child.pid as number), 'SIGINT') };
}
