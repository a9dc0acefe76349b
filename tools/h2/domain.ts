// How a command gets the domain that `--domain` names.
import { Domain } from 'comlib';
import type { Command } from 'commander';
import { hasCode } from './failure.js';

/** The command's domain. It must exist already, unless `create` is set: only a command that adds devices sets it. */
export function openDomain(command: Command, options: Parameters<typeof Domain.open>[1] = {}): Domain {
  return Domain.open(command.optsWithGlobals<{ domain?: string }>().domain, { create: false, ...options });
}

/** The command's domain, or undefined where nothing has made it yet. */
export function findDomain(command: Command): Domain | undefined {
  try {
    return openDomain(command);
  } catch (error) {
    if (hasCode(error, 'ERR_NOT_FOUND')) return undefined;
    throw error;
  }
}
