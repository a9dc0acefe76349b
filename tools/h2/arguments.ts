// Parsers for commander's options and arguments. What they refuse is a usage error.
import { InvalidArgumentError } from 'commander';

/** A decimal number of 0 or more. */
export function nonNegativeNumber(text: string): number {
  if (/^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('It must be a number such as 2 or 0.5, and not negative.');
}

/** A decimal number above 0. */
export function positiveNumber(text: string): number {
  if (nonNegativeNumber(text) > 0) return Number(text);
  throw new InvalidArgumentError('It must be above 0.');
}

/** A whole number from 1. */
export function positiveInteger(text: string): number {
  if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text)) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('It must be a whole number from 1.');
}

/** A number of bytes, with K, M or G for powers of 1024. */
export function byteCount(text: string): number {
  const [, digits, unit = ''] = /^(0x[\da-f]+|\d+) ?(?:([KMG])(?:i?B)?)?$/i.exec(text) ?? [];
  const count = Number(digits) * 1024 ** ['', 'K', 'M', 'G'].indexOf(unit.toUpperCase());
  if (Number.isSafeInteger(count) && count > 0) return count;
  throw new InvalidArgumentError('It must be a number of bytes, such as 4096, 64K or 512M.');
}

/** Gathers an option that may be given many times. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
