// Checks on the arguments that users pass. Each throws ERR_INVALID, and names the argument as `what`.
import { ComlibError } from './errors.js';
import { describe } from './types/descriptor.js';
import { isDetached, LONE_SURROGATE } from './types/runtime.js';

export function invalid(what: string, value: unknown, expected: string): ComlibError {
  return new ComlibError('ERR_INVALID', `${what} must be ${expected}, not ${describe(value)}`);
}

export function checkInteger(what: string, value: unknown, least: number, most = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most) return value as number;
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  throw invalid(what, value, `an integer ${range}`);
}

export function optionalInteger(what: string, value: unknown, least: number, most?: number): number | undefined {
  return value === undefined ? undefined : checkInteger(what, value, least, most);
}

export function checkDuration(what: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0) return value;
  throw invalid(what, value, 'a number of milliseconds, 0 or more');
}

export function checkFunction(what: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(what, value, 'a function');
}

/** The addon checks the rest: a name's length and its characters. */
export function checkText(what: string, value: unknown): string {
  if (typeof value === 'string' && !LONE_SURROGATE.test(value)) return value;
  throw invalid(what, value, 'a well-formed string');
}

export function checkView(what: string, value: unknown): void {
  if (!ArrayBuffer.isView(value)) throw invalid(what, value, 'a typed array or a DataView');
  if (isDetachedView(value))
    throw new ComlibError('ERR_INVALID', `${what} is detached: its memory has been taken back`);
}

function isDetachedView(view: ArrayBufferView): boolean {
  try {
    return isDetached(view);
  } catch {
    return true; // a DataView throws even for its length
  }
}

export function checkOptions<O extends object>(options: O | undefined, what = 'the options'): Partial<O> {
  if (options === undefined) return {};
  if (typeof options !== 'object' || options === null) throw invalid(what, options, 'an object');
  return options;
}
