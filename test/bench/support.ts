import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { root, scratch } from '../support/files.js';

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
