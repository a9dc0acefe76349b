import { getSystemErrorMap } from 'node:util';
import type { Command } from 'commander';
import { EXPLANATIONS } from '../error-codes.js';
import { suggestion } from '../nearest.js';
import { print } from '../output.js';

/** `h2 printErrno`. */
export function printErrno(program: Command): void {
  program
    .command('printErrno')
    .description('explain an error code')
    .argument('<code>', "such as ERR_TIMEOUT, or one of the system's, by name or number")
    .action((code: string) => print(...explain(code)));
}

function explain(typed: string): string[] {
  const name = typed.toUpperCase();
  for (const [code, [meaning, advice]] of Object.entries(EXPLANATIONS)) {
    if (code === name || code === `ERR_${name}`) return [`${code}: ${meaning}`, advice];
  }
  for (const [negated, [code, meaning]] of getSystemErrorMap()) {
    if (code === name || -negated === Math.abs(Number(typed))) return [`${code}: ${meaning}`];
  }
  const hint = suggestion(typed, Object.keys(EXPLANATIONS)) || '; h2 listModules lists them';
  throw new Error(`there is no error code "${typed}"${hint}`);
}
