import { ComlibError, type DeviceInfo } from 'comlib';
import type { Command } from 'commander';
import { globMatcher } from '../../../lib/text/glob.js';
import { findDomain } from '../domain.js';
import { hasCode, report, UsageError } from '../failure.js';
import { suggestion } from '../nearest.js';
import { print, printable } from '../output.js';

/** Of a device that cannot be read, only the name is known. */
type Candidate = Pick<DeviceInfo, 'name'> & Partial<DeviceInfo>;

/** `h2 clean`. */
export function clean(program: Command): void {
  program
    .command('clean')
    .description('remove devices, but none whose owner lives')
    .argument('[id|pattern...]', "an id, a name, or a glob such as 'robot/*'")
    .option('--dead', 'only those whose owner is gone; with no pattern, all of those')
    .option('-f, --force', 'remove those whose owner lives too')
    .action(run);
}

function run(targets: string[], options: { dead?: boolean; force?: boolean }, command: Command): void {
  if (targets.length === 0 && !options.dead) throw new UsageError('clean needs an id, a name, a pattern or --dead');
  const domain = findDomain(command);
  const all: Candidate[] = domain ? [...domain.list(), ...domain.unreadable().map(({ name }) => ({ name }))] : [];
  const named = targets.length === 0 ? all : [...new Set(targets.flatMap((target) => select(target, all)))];
  const chosen = options.dead ? named.filter(({ owner }) => owner?.alive === false) : named;
  if (options.dead && chosen.length === 0) print('No dead devices to remove');

  for (const { name, kind = 'unreadable device' } of chosen) {
    try {
      domain?.remove(name, { force: options.force === true && !options.dead });
      print(`Removed ${kind} "${printable(name)}"`);
    } catch (error) {
      if (hasCode(error, 'ERR_NOT_FOUND')) continue;
      report(hasCode(error, 'ERR_NOT_OWNER') ? leftAlone(all, name) : error);
    }
  }
}

function select(target: string, all: Candidate[]): Candidate[] {
  const byName = all.find(({ name }) => name === target);
  const byId = all.find(({ id }) => id !== undefined && String(id) === target);
  if (byName && byId && byName !== byId) {
    throw new Error(`${target} is both a name and the id of "${byId.name}"; say '\\${target}' or '${byId.name}'`);
  }
  const exact = byName ?? byId;
  if (exact) return [exact];
  const matches = globMatcher(target);
  const matching = all.filter(({ name }) => matches(name));
  if (matching.length === 0) {
    const hint = suggestion(
      target,
      all.map(({ name }) => name),
    );
    report(new ComlibError('ERR_NOT_FOUND', `no device matches "${target}"${hint}`));
  }
  return matching;
}

function leftAlone(all: Candidate[], name: string): Error {
  const { kind = 'unreadable device', owner } = all.find((each) => each.name === name) ?? {};
  const pid = owner?.alive ? ` (pid ${owner.pid})` : '';
  return new ComlibError(
    'ERR_NOT_OWNER',
    `left ${kind} "${name}": its owner${pid} is alive; --force removes it anyway`,
  );
}
