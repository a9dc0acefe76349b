// Checks of the options that several calls share.
import { ComlibError } from 'comlib';
import { globMatcher } from '../text/glob.js';
import type { Names } from './recorded.js';

/** A test of whether a name is among those chosen. */
export function nameFilter({ patterns = [], exclude = [] }: Names): (name: string) => boolean {
  for (const [option, list] of Object.entries({ patterns, exclude })) {
    if (!Array.isArray(list) || list.some((pattern) => typeof pattern !== 'string')) {
      throw new ComlibError('ERR_INVALID', `${option} must be an array of strings`);
    }
  }
  const included = globMatcher(patterns.length === 0 ? '*' : patterns);
  const excluded = globMatcher(exclude);
  return (name) => included(name) && !excluded(name);
}

/** Refuses a value that is given, and is not a number of 0 or more. */
export function checkMilliseconds(option: string, value: unknown): void {
  if (value === undefined || (typeof value === 'number' && value >= 0)) return;
  throw new ComlibError('ERR_INVALID', `${option} must be 0 or more milliseconds, and is ${String(value)}`);
}
