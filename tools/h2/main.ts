#!/usr/bin/env node
// Each file in commands/ exports a function that adds its command. All of them are loaded on every run, so a command
// imports what is heavy or optional inside its action.
import { Command } from 'commander';
import { bench } from './commands/bench.js';
import { call } from './commands/call.js';
import { clean } from './commands/clean.js';
import { echo } from './commands/echo.js';
import { end } from './commands/end.js';
import { hz } from './commands/hz.js';
import { info } from './commands/info.js';
import { init } from './commands/init.js';
import { listModules } from './commands/list-modules.js';
import { posterStats } from './commands/poster-stats.js';
import { printErrno } from './commands/print-errno.js';
import { semList } from './commands/sem-list.js';
import { send } from './commands/send.js';
import { top } from './commands/top.js';
import { type } from './commands/type.js';
import { version } from './commands/version.js';
import { write } from './commands/write.js';
import { supervise } from './interrupt.js';
import { printable } from './output.js';

const program = new Command('h2')
  .description('See, drive and clean up the devices of a comlib domain.')
  .option('--domain <name>', "a domain's name or absolute path (default: $COMLIB_DOMAIN, else 'default')")
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({ outputError: (text, write) => write(text.split('\n').map(printable).join('\n')) })
  .showHelpAfterError('(add --help for usage)');

info(program);
top(program);
echo(program);
hz(program);
type(program);
write(program);
send(program);
call(program);
init(program);
clean(program);
end(program);
posterStats(program);
semList(program);
printErrno(program);
listModules(program);
bench(program);
version(program);

await supervise(() => program.parseAsync());
