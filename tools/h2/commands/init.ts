import { type Command, InvalidArgumentError } from 'commander';
import { byteCount, positiveInteger } from '../arguments.js';
import { openDomain } from '../domain.js';
import { UsageError } from '../failure.js';
import { print } from '../output.js';

interface InitOptions {
  maxDevices?: number;
  mode?: number;
  posterServer?: boolean;
}

/** `h2 init`. */
export function init(program: Command): void {
  program
    .command('init')
    .description('make the domain, or set its limits (programs also make it, on first use)')
    .argument('[max_bytes]', 'the most memory for all devices, such as 512M', byteCount)
    .option('-d, --max-devices <count>', 'the most devices', positiveInteger)
    .option('--mode <octal>', 'permissions, such as 770, to share a domain that is given as a path', octalMode)
    .option('-p, --poster-server', 'not supported: use h2 bridge')
    .action((maxBytes: number | undefined, { maxDevices, mode, posterServer }: InitOptions, command: Command) => {
      if (posterServer) {
        throw new UsageError('there is no remote poster server (-p); use h2 bridge to share devices between machines');
      }
      openDomain(command, { create: true, maxBytes, maxDevices, mode });
      print('Initializing comlib devices: OK');
    });
}

function octalMode(text: string): number {
  const digits = /^(?:0o?)?([0-7]{3,4})$/.exec(text)?.[1];
  if (digits === undefined) throw new InvalidArgumentError('It must be octal, such as 770.');
  return Number.parseInt(digits, 8);
}
