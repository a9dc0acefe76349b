#!/usr/bin/env node
// Each file in commands/ exports a function that adds its command. All of them are loaded on every run, so a command
// imports what is heavy or optional inside its action.
import { Command } from 'commander';
import { version } from './commands/version.js';
import { supervise } from './interrupt.js';
import { printable } from './output.js';

const program = new Command('h2')
  .description('See, drive and clean up the devices of a comlib domain.')
  .option('--domain <name>', "a domain's name or absolute path (default: $COMLIB_DOMAIN, else 'default')")
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({ outputError: (text, write) => write(text.split('\n').map(printable).join('\n')) })
  .showHelpAfterError('(add --help for usage)');

version(program);

await supervise(() => program.parseAsync());
