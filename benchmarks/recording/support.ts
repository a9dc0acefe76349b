// What the recording benchmarks share.
import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { Domain } from 'comlib';

const H2 = fileURLToPath(new URL('../../tools/h2/main.js', import.meta.url));

/** getrusage's figure would include what the parent held when it forked; the kernel's high-water mark does not. */
const REPORT_PEAK = `
  import { readFileSync, writeSync } from 'node:fs';
  process.on('exit', () => writeSync(2, /VmHWM.*/.exec(readFileSync('/proc/self/status', 'utf8'))[0]));`;

/** A run of the built `h2`. */
export interface H2Run {
  child: ChildProcessByStdio<null, Readable, Readable>;
  /** Its peak resident memory in bytes. Rejects unless it succeeds. */
  ended: Promise<number>;
}

/** A directory and some domains, which disposal removes along with any `h2` that still runs. */
export class Scratch implements Disposable {
  readonly #directory = mkdtempSync(join(tmpdir(), 'comlib-bench-'));
  readonly #domains: Domain[] = [];
  readonly #runs: H2Run[] = [];

  file(name: string): string {
    return join(this.#directory, name);
  }

  domain(): Domain {
    const domain = Domain.open(`/dev/shm/${basename(this.#directory)}-${this.#domains.length}`);
    this.#domains.push(domain);
    return domain;
  }

  h2(domain: Domain, ...args: string[]): H2Run {
    const preload = `--import=data:text/javascript,${encodeURIComponent(REPORT_PEAK)}`;
    const child = spawn(process.execPath, [preload, H2, '--domain', domain.path, ...args], {
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    let stderr = '';
    child.stderr.on('data', (text) => {
      stderr += text;
    });
    const ended = once(child, 'close').then(([status]) => {
      if (status !== 0 && !child.killed) throw new Error(`h2 ${args.join(' ')} failed:\n${stderr}`);
      return Number(/VmHWM:\s*(\d+) kB/.exec(stderr)?.[1]) * 1024;
    });
    this.#runs.push({ child, ended });
    return { child, ended };
  }

  [Symbol.dispose](): void {
    for (const { child } of this.#runs) child.kill('SIGKILL');
    for (const domain of this.#domains) domain.destroy();
    rmSync(this.#directory, { recursive: true });
  }
}
