import { Mailbox } from 'comlib';
import type { Command } from 'commander';
import { nonNegativeNumber } from '../arguments.js';
import { locate } from '../devices.js';
import { note } from '../output.js';
import { readValues, VALUE_HELP } from '../value-input.js';

interface SendOptions {
  from?: string;
  timeout?: number;
}

/** `h2 send`. */
export function send(program: Command): void {
  program
    .command('send')
    .description('send a message to a mailbox')
    .argument('<name>', 'a mailbox')
    .argument('<value>', VALUE_HELP)
    .option('--from <name>', "the message's `from`: by custom, a mailbox for the reply")
    .option('--timeout <ms>', 'the longest wait for room', nonNegativeNumber)
    .action(run);
}

async function run(name: string, argument: string, { from, timeout }: SendOptions, command: Command): Promise<void> {
  const { domain } = locate(command, name, 'mailbox');
  using mailbox = Mailbox.open(name, { domain, from, wait: 'sleep' });
  let hasWaited = false;
  for await (const value of readValues(argument, mailbox.type)) {
    if (mailbox.trySend(value)) continue;
    if (!hasWaited) note(`Waiting: "${name}" is full`);
    hasWaited = true;
    await mailbox.send(value, { timeout });
  }
  if (!mailbox.ownerAlive) note(`Sent, but "${name}" has no live owner: the next one will receive it`);
}
