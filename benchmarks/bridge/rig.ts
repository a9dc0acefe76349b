import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Domain } from 'comlib';
import { type NatsServer, startNatsServer } from './nats-server.js';

/** In the order in which they start. */
export const PARTS = ['NATS server', 'source', 'exporter', 'importer'] as const;
export type Part = (typeof PARTS)[number];

const H2 = '../../tools/h2/main.js';
const PATIENCE = 30_000;

/** The benchmark's other processes, and its two domains. */
export class Rig {
  readonly near = Domain.open(`bench-bridge-${process.pid}-near`);
  readonly #far = Domain.open(`bench-bridge-${process.pid}-far`);
  readonly #children = new Map<Part, ChildProcess>();
  #server: NatsServer | undefined;

  get url(): string {
    return this.#server?.url ?? '';
  }

  async start(part: Part): Promise<void> {
    const bridge = (ours: string, theirs: string): string[] =>
      `bridge --server ${this.url} --export ${ours}/* --import ${theirs}/*`.split(' ');
    if (part === 'NATS server') this.#server = await startNatsServer([], this.#server?.port);
    else if (part === 'source') this.#spawn(part, this.#far, './far-end.js', [this.url]);
    else if (part === 'exporter') this.#spawn(part, this.#far, H2, bridge('far', 'near'));
    else this.#spawn(part, this.near, H2, bridge('near', 'far'));
  }

  async kill(part: Part): Promise<void> {
    const child = this.#children.get(part);
    if (part === 'NATS server') await this.#server?.kill();
    else if (child?.kill('SIGKILL')) await once(child, 'close');
  }

  /** Resolves once the near side sees the source's server in this state. */
  async untilOwner(state: 'alive' | 'dead'): Promise<void> {
    const deadline = performance.now() + PATIENCE;
    while (this.near.inspect('far/echo').owner?.alive !== (state === 'alive')) {
      if (performance.now() > deadline) throw new Error(`the source does not show as ${state} after ${PATIENCE} ms`);
      await sleep(2);
    }
  }

  async dismantle(): Promise<void> {
    for (const part of PARTS.toReversed()) await this.kill(part);
    this.near.destroy();
    this.#far.destroy();
  }

  #spawn(part: Part, domain: Domain, program: string, args: string[]): void {
    const path = fileURLToPath(new URL(program, import.meta.url));
    const child = spawn(process.execPath, [...process.execArgv, path, ...args], {
      env: { PATH: process.env.PATH, COMLIB_DOMAIN: domain.path },
      stdio: ['ignore', 'ignore', program === H2 ? 'ignore' : 'inherit'],
    });
    this.#children.set(part, child);
  }
}
