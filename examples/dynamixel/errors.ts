import { constants } from 'node:os';
import { ComlibError } from 'comlib';

type Errno = keyof typeof constants.errno;

/** One of the errors that the services declare, thrown from wherever it is found. */
export class Refusal extends Error {
  constructor(
    readonly code: 'e_sys' | 'e_range' | 'e_baddev',
    message: string,
    readonly detail?: unknown,
  ) {
    super(message);
  }
}

/** Within the bytes that the error's type has room for. */
const cut = (text: string, bytes: number): string => Buffer.from(text).toString('utf8', 0, bytes - 2);

export function systemError(errno: Errno, what: string): Refusal {
  return new Refusal('e_sys', what, { code: constants.errno[errno], what: cut(what, 128) });
}

export function badDevice(dev: string): Refusal {
  return new Refusal('e_baddev', dev, { dev: cut(dev, 256) });
}

/** Wraps a service, so that refusals and failures of the bus reach its client as declared errors. */
export function reporting<Input, Call extends { signal: AbortSignal }>(
  log: (message: string) => void,
  service: (input: Input, signal: AbortSignal) => unknown,
): (input: Input, call: Call) => Promise<void> {
  return async (input, call) => {
    try {
      await service(input, call.signal);
    } catch (error) {
      const refusal = error instanceof ComlibError ? systemError('EIO', error.message) : error;
      if (!(refusal instanceof Refusal)) throw error;
      // e_range has no detail to carry its cause.
      if (refusal.code === 'e_range') log(refusal.message);
      (call as unknown as { fail(code: string, detail: unknown): never }).fail(refusal.code, refusal.detail);
    }
  };
}
