// How a command gets the domain that `--domain` names.
import { existsSync } from 'node:fs';
import { Domain, type DomainOptions } from 'comlib';
import type { Command } from 'commander';

/** The command's domain. It is made only where `create` is set: by a command that adds devices. */
export function openDomain(command: Command, options: DomainOptions = {}): Domain {
  return Domain.open(command.optsWithGlobals<{ domain?: string }>().domain, { create: false, ...options });
}

/** Whether anything has made the domain yet. */
export function exists(domain: Domain): boolean {
  return existsSync(domain.path);
}

/** The command's domain, or undefined where nothing has made it yet. */
export function findDomain(command: Command): Domain | undefined {
  const domain = openDomain(command);
  return exists(domain) ? domain : undefined;
}
