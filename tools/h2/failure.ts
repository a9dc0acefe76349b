// How h2 ends. A command fails by throwing: any Error with a good message will do.
import { ComlibError, type ErrorCode } from 'comlib';
import { note } from './output.js';

/** The exit statuses. */
export const EXIT = { usage: 1, failure: 3, interrupted: 130 } as const;

/** The command line is wrong, whatever the state of the system. */
export class UsageError extends Error {}

/** Whether this is a ComlibError with one of these codes. */
export function hasCode(error: unknown, ...codes: ErrorCode[]): error is ComlibError {
  return error instanceof ComlibError && codes.includes(error.code);
}

/** Prints an error as one line, never as a stack trace, and sets the exit status. The command may go on. */
export function report(error: unknown): void {
  const { code, message = String(error) } = Object(error) as { code?: unknown; message?: string };
  note(`h2: ${message}${typeof code === 'string' && !message.includes(code) ? ` (${code})` : ''}`);
  process.exitCode = error instanceof UsageError ? EXIT.usage : EXIT.failure;
}
