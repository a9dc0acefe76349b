import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Client, type Domain, Poster, type Service } from 'comlib';
import type { ComponentState, Instance, StartOptions } from 'comlib/component';
import { onTestFinished } from 'vitest';
import { testDomain } from '../support/domain.js';
import { root } from '../support/files.js';

/** Starts a command in the test's domain. It and its children are killed when the test ends. */
export function launch(domain: Domain, [command, ...args]: string[], options: { cwd?: string; env?: object } = {}) {
  const env = { ...process.env, COMLIB_DOMAIN: domain.path, ...options.env };
  const child = spawn(command, args, { cwd: options.cwd ?? root, env, detached: true });
  const text = async (stream: NodeJS.ReadableStream) => (await (stream as typeof child.stdout).toArray()).join('');
  const exited = Promise.all([once(child, 'close'), text(child.stdout), text(child.stderr)]).then(
    ([[status], stdout, stderr]) => ({ status, stdout, stderr }),
  );
  /** Signals the whole group, as a terminal does. */
  const signalGroup = (signal: NodeJS.Signals) => process.kill(-(child.pid as number), signal);
  let over = false;
  exited.then(() => {
    over = true;
  });
  onTestFinished(async () => {
    if (!over) signalGroup('SIGKILL');
    await exited;
  });

  /** A client of the instance, once it serves. */
  async function client<S extends Service>(instance: string, service?: S) {
    const ended = new AbortController();
    exited.then((end) => ended.abort(new Error(`the program ended: ${JSON.stringify(end)}`)));
    const found = await Client.find(instance, service, { domain, signal: ended.signal });
    onTestFinished(() => found.close());
    return found;
  }
  return { exited, client, signalGroup, signal: (signal: NodeJS.Signals) => child.kill(signal) };
}

export const node = (domain: Domain, script: string, ...args: string[]) =>
  launch(domain, [process.execPath, script, ...args]);

/** Starts an instance in this process, which is much cheaper than a program. It is closed when the test ends. */
export function host<Code, Config, S extends Service>(
  component: { name: string; service: S; start(setup: Code, options: StartOptions<Config>): Promise<Instance> },
  setup: NoInfer<Code>,
  config?: NoInfer<Config>,
) {
  const domain = testDomain();
  const lines: string[] = [];
  const starting = component.start(setup, { domain, config, log: (line) => lines.push(line) });
  onTestFinished(async () => (await starting).close());
  async function client() {
    await starting;
    const opened = Client.open(component.name, component.service, { domain });
    onTestFinished(() => opened.close());
    return opened;
  }
  /** Shuts it down, and gives what it logged. */
  async function output() {
    await (await starting).close();
    return lines.join('\n');
  }
  return { domain, client, output };
}

/** The first value of a poster, from its present one on, that passes the check. */
// biome-ignore lint/suspicious/noExplicitAny: values are decoded by the stored type
export async function until<T = any>(domain: Domain, name: string, check: (value: T) => unknown): Promise<T> {
  const poster = await Poster.find<T>(name, undefined, { domain });
  const signal = AbortSignal.timeout(30_000);
  let value: T | undefined;
  try {
    do value = await poster.next({ signal });
    while (!check(value));
    return value;
  } catch (cause) {
    throw new Error(`${name} never passed ${check}; its last value was ${JSON.stringify(value)}`, { cause });
  } finally {
    poster.close();
  }
}

export const stateOf = (domain: Domain, instance: string, wanted: ComponentState['state']) =>
  until<ComponentState>(domain, `${instance}/state`, ({ state }) => state === wanted);

/** Starts an activity, and resolves once it has been acknowledged. */
export async function begin<S extends Service>(client: Client<S>, method: string, input?: unknown) {
  const untyped = client as Client<Service>;
  let acknowledge = (_: unknown) => {};
  const acknowledged = new Promise((resolve) => {
    acknowledge = resolve;
  });
  const request = untyped.request(method, input, { onProgress: acknowledge });
  const { activity } = (await Promise.race([acknowledged, request.result])) as { activity: number };
  return { id: activity, result: request.result, abort: () => request.abort() };
}

/** The names of a domain's devices, less the tasks that merely use it. */
export const devicesOf = (domain: Domain) =>
  domain
    .list()
    .filter(({ kind }) => kind !== 'task')
    .map(({ name }) => name)
    .sort();
