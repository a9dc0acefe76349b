// All that h2 prints goes through here. Results go to standard output, and everything else to standard error.
import { once } from 'node:events';
import { type Json, stringify } from '../../lib/text/json.js';

/** Text from users' data, made safe for a terminal: control characters, line ends included, become escapes. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (character) => stringify(character).slice(1, -1));
}

/** Prints lines of results. Whatever they hold of users' data must have been through `printable`. */
export function print(...lines: string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
}

/** Prints one value on one line. */
export function printJson(json: Json): void {
  print(stringify(json));
}

/** Prints one line on standard error, made safe: a remark, a warning or progress. */
export function note(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

/** Waits until standard output's reader has caught up, so that a slow one costs no memory. */
export async function drained(signal: AbortSignal): Promise<void> {
  if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain', { signal });
}

const STYLES = { bold: [1, 22], dim: [2, 22], red: [31, 39], green: [32, 39], yellow: [33, 39], cyan: [36, 39] };

/** A colour or weight of text. */
export type Style = keyof typeof STYLES;

/** Whether standard output takes colour. */
function hasColour(): boolean {
  return process.stdout.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}

/** Styles text for standard output, where that takes colour. */
export function paint(style: Style, text: string): string {
  const [on, off] = STYLES[style];
  return hasColour() ? `\x1b[${on}m${text}\x1b[${off}m` : text;
}
