import { ComlibError } from 'comlib';
import { isAbort } from './failure.js';
import type { AnyCall } from './implementation.js';
import { type ComponentState, MAX_ACTIVITIES } from './state.js';
import type { TaskRunner } from './task.js';

/** The reason of an activity's signal. */
class Interruption extends Error {
  override readonly name = 'AbortError';
  constructor(readonly by: string) {
    super(`interrupted by ${by}`);
  }
}

interface Entry {
  readonly id: number;
  readonly service: string;
  readonly controller: AbortController;
  readonly ended: Promise<void>;
  started: boolean;
}

/** The activities of one instance, from their request to the end of their clean-up. */
export class Activities {
  readonly #entries = new Set<Entry>();
  #lastId = 0;

  constructor(private readonly changed: () => void) {}

  get report(): ComponentState['activities'] {
    return [...this.#entries].map(({ id, service, started, controller }) => ({
      id,
      service,
      state: controller.signal.aborted ? 'stopping' : started ? 'running' : 'waiting',
    }));
  }

  /** Aborts the chosen ones. Each promise resolves when one of them has cleaned up. */
  interrupt(chosen: (activity: { id: number; service: string }) => boolean, by: string): Promise<void>[] {
    return [...this.#entries].filter(chosen).map((entry) => {
      this.#abort(entry, by);
      return entry.ended;
    });
  }

  async run(
    { service, interrupts, task }: { service: string; interrupts: readonly string[]; task?: TaskRunner },
    call: AnyCall,
    body: (activity: unknown) => unknown,
  ): Promise<unknown> {
    if (this.#entries.size === MAX_ACTIVITIES) return call.fail('TOO_MANY_ACTIVITIES');
    const predecessors = this.interrupt((other) => interrupts.includes(other.service), service);

    // Listed before it waits, so that a later request can interrupt it in turn.
    let end = (): void => {};
    const ended = new Promise<void>((resolve) => {
      end = resolve;
    });
    this.#lastId = (this.#lastId % 0xffffffff) + 1;
    const entry: Entry = { id: this.#lastId, service, controller: new AbortController(), ended, started: false };
    const { signal } = entry.controller;
    const cancel = (): void => this.#abort(entry, 'client');
    this.#entries.add(entry);
    call.signal.addEventListener('abort', cancel);
    try {
      if (predecessors.length > 0) {
        this.changed();
        await Promise.all(predecessors);
      }
      signal.throwIfAborted();
      entry.started = true;
      this.changed();
      call.progress({ activity: entry.id });
      const tick = (): Promise<void> =>
        task?.tick(signal) ?? Promise.reject(new ComlibError('ERR_STATE', `${service} declares no task to wait for`));
      return await body({ id: entry.id, signal, tick, fail: call.fail.bind(call) });
    } catch (error) {
      // By name, since Node's own functions, and waits on the component's signal, throw errors of their own.
      if (signal.aborted && isAbort(error)) return call.fail('INTERRUPTED', { by: (signal.reason as Interruption).by });
      throw error;
    } finally {
      call.signal.removeEventListener('abort', cancel);
      this.#entries.delete(entry);
      end();
      this.changed();
    }
  }

  #abort({ controller }: Entry, by: string): void {
    if (controller.signal.aborted) return;
    controller.abort(new Interruption(by));
    this.changed();
  }
}
