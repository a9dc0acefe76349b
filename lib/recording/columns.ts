// How a value is spread over the columns of a table.
import type { Descriptor } from 'comlib';
import { member } from '../text/member.js';

/** A list that would take more columns than this stays in one cell, and so does a `t.any()` with more keys. */
const MAX_LIST_COLUMNS = 64;
const MAX_KEY_COLUMNS = 256;

/** The part of a value that one column holds. */
export interface Column {
  /** As JavaScript would reach it: `value.pose.x`, `value.joints[2]`. */
  name: string;
  type: Descriptor;
  /** Undefined leaves the cell empty. */
  pick(value: unknown): unknown;
}

type Path = readonly (string | number)[];

/** The columns of any type but `t.any()`. */
export function typedColumns(type: Descriptor, path: Path = []): Column[] {
  switch (type.kind) {
    case 'void':
      return [];
    case 'optional':
      return typedColumns(type.item, path);
    case 'struct':
      return type.fields.flatMap((field) => typedColumns(field.type, [...path, field.name]));
    case 'array':
    case 'sequence':
    case 'vector': {
      if (type.kind === 'vector' && type.item.kind === 'u8') break;
      const length = type.kind === 'array' ? type.length : type.max;
      if (length * Math.max(typedColumns(type.item).length, 1) > MAX_LIST_COLUMNS) break;
      return Array.from({ length }, (_, i) => typedColumns(type.item, [...path, i])).flat();
    }
  }
  return [{ name: nameOf(path), type, pick: (value) => path.reduce(member, value) }];
}

/** Learns the columns of a `t.any()` from its values: one for each key, of nested objects too. */
export class KeyColumns {
  readonly #paths = new Map<string, Path>();

  add(value: unknown, path: Path = []): void {
    if (this.#paths.size > MAX_KEY_COLUMNS) return;
    if (isBranch(value)) for (const key of Object.keys(value)) this.add(value[key], [...path, key]);
    else this.#paths.set(nameOf(path), path);
  }

  get columns(): Column[] {
    const type = { kind: 'any' } as const;
    if (this.#paths.size > MAX_KEY_COLUMNS) return [{ name: nameOf([]), type, pick: (value) => value }];
    return [...this.#paths].map(([name, path]) => ({ name, type, pick: (value) => leafAt(value, path) }));
  }
}

function leafAt(value: unknown, path: Path): unknown {
  const found = path.reduce((parent, key) => (isBranch(parent) ? member(parent, key) : undefined), value);
  return isBranch(found) ? undefined : found;
}

function isBranch(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return (
    !(Array.isArray(value) || value instanceof Date || value instanceof Uint8Array) && Object.keys(value).length > 0
  );
}

function nameOf(path: Path): string {
  const step = (key: string | number): string =>
    typeof key === 'string' && /^[\p{L}\p{N}_$-]+$/u.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
  return `value${path.map(step).join('')}`;
}
