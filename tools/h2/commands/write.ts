import { ComlibError, Poster, t } from 'comlib';
import type { Command } from 'commander';
import { locate } from '../devices.js';
import { readValues, VALUE_HELP } from '../value-input.js';

/** `h2 write`. */
export function write(program: Command): void {
  program
    .command('write')
    .description('write a value to a poster that has no live owner')
    .argument('<name>', 'a poster')
    .argument('<value>', VALUE_HELP)
    .action(run);
}

async function run(name: string, argument: string, _options: unknown, command: Command): Promise<void> {
  const { domain, device } = locate(command, name, 'poster');
  if (device.owner?.alive) {
    throw new ComlibError(
      'ERR_NAME_IN_USE',
      `poster "${name}" has a live owner (pid ${device.owner.pid}); stop that first`,
    );
  }
  const { type = t.bytes } = device;
  // The poster is taken over only once there is a good value for it.
  let poster: Poster<unknown> | undefined;
  try {
    for await (const value of readValues(argument, type)) {
      poster ??= Poster.create<unknown>(name, type, { domain });
      poster.write(value);
    }
  } finally {
    poster?.close();
  }
}
