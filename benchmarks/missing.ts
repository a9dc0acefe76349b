import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

/** A contender cannot run on this machine. That is reported, and is no failure. */
export class Missing extends Error {}

/** Throws Missing unless the program is on the PATH. */
export function requireProgram(program: string, debianPackage: string): void {
  for (const directory of process.env.PATH?.split(delimiter) ?? []) {
    try {
      accessSync(join(directory, program), constants.X_OK);
      return;
    } catch {
      // It may be in the next one.
    }
  }
  throw new Missing(`${program} is not installed (Debian's ${debianPackage})`);
}
