// `t.any()`. msgpackr does the encoding, between two checks: it would change some values without a word, and it
// trusts the lengths and extensions in what it decodes.
import type * as Msgpackr from 'msgpackr';
import { requireDependency } from '../package.js';
import type { PackedCodec } from './codec.js';
import { describe } from './descriptor.js';
import { fault, isDetached, LONE_SURROGATE, MAX_PARTS, typedArrayKind } from './runtime.js';
import { broken, MAX_DEPTH, scan } from './scan.js';

/** Loads msgpackr, and makes the codec. */
export function packedCodec(): PackedCodec<unknown> {
  const { Packr, Unpackr } = requireDependency<typeof Msgpackr>('msgpackr');
  const packer = new Packr({ useRecords: false });
  const decoding = { useRecords: false, copyBuffers: true, int64AsType: 'bigint' } as const;
  const toObjects = new Unpackr({ ...decoding, mapsAsObjects: true });
  const toMaps = new Unpackr({ ...decoding, mapsAsObjects: false });
  return {
    layout: 'packed',
    // Every getter and toJSON has run before the packer starts, so they may pack values of their own.
    pack: (value) => packer.pack(snapshot(value)),
    unpack(frame, length) {
      const bytes = new Uint8Array(frame.bytes.buffer, frame.bytes.byteOffset, length);
      const fragile = scan(bytes, frame.view);
      try {
        return fragile ? restore(toMaps.unpack(bytes), fragile) : toObjects.unpack(bytes);
      } catch (cause) {
        throw broken((cause as Error).message);
      }
    },
  };
}

/** Thrown from deep inside a value. It gathers its path on the way out, so that success pays for none. */
class Refusal {
  path = '';
  constructor(
    readonly problem: string,
    readonly code: 'ERR_INVALID' | 'ERR_LIMIT' = 'ERR_INVALID',
  ) {}
}

/** A copy of the value's structure, made only of what msgpackr writes as standard MessagePack. */
function snapshot(value: unknown): unknown {
  try {
    return copy(value, '', []) ?? null;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const path = error.path.replace(/^\./, '');
    throw fault(error.code, path.length > 200 ? `${path.slice(0, 200)}…` : path, error.problem);
  }
}

function copy(value: unknown, key: string | number, ancestors: object[], mayConvert = true): unknown {
  switch (typeof value) {
    case 'string':
      if (LONE_SURROGATE.test(value)) throw new Refusal('has a lone surrogate, which UTF-8 cannot hold');
      return value;
    case 'bigint':
      if (value < -(2n ** 63n) || value >= 2n ** 64n) throw new Refusal(`is ${value}n, which does not fit in 64 bits`);
      return value;
    case 'function':
    case 'symbol':
      throw unsupported(value);
    case 'object':
      return value === null ? null : copyObject(value, key, ancestors, mayConvert);
    default:
      return value;
  }
}

function unsupported(value: unknown): Refusal {
  return new Refusal(`is ${describe(value)}, which t.any() cannot hold`);
}

function copyObject(value: object, key: string | number, ancestors: object[], mayConvert: boolean): unknown {
  const isArray = Array.isArray(value);
  if (!isArray && Object.getPrototypeOf(value) !== Object.prototype) {
    if (typedArrayKind(value) === 'Uint8Array') return copyBytes(value as Uint8Array);
    const tag = Object.prototype.toString.call(value);
    if (tag === '[object Date]') return copyDate(value as Date);
    const converts = mayConvert && 'toJSON' in value && !ArrayBuffer.isView(value);
    if (tag !== '[object Object]' && !converts) throw unsupported(value);
  }
  const toJSON = mayConvert ? (value as { toJSON?: unknown }).toJSON : undefined;
  if (typeof toJSON === 'function') return copy(toJSON.call(value, String(key)), key, ancestors, false);

  if (ancestors.includes(value)) throw new Refusal('refers back to something that contains it');
  if (ancestors.push(value) > MAX_DEPTH) throw new Refusal(`is nested more than ${MAX_DEPTH} deep`, 'ERR_LIMIT');
  const result = isArray ? copyItems(value, ancestors) : copyEntries(value as Record<string, unknown>, ancestors);
  ancestors.pop();
  return result;
}

function copyBytes(bytes: Uint8Array): Uint8Array {
  if (isDetached(bytes)) throw new Refusal('is detached');
  return bytes instanceof Uint8Array ? bytes : new Uint8Array(bytes);
}

function copyDate(date: Date): Date {
  const result = new Date(date);
  if (Number.isNaN(result.getTime())) throw new Refusal('is an invalid Date');
  return result;
}

function copyItems(items: unknown[], ancestors: object[]): unknown[] {
  const { length } = items;
  if (length > MAX_PARTS) throw new Refusal(`has ${length} items, and the limit is ${MAX_PARTS}`, 'ERR_LIMIT');
  const result: unknown[] = [];
  try {
    while (result.length < length) result.push(copy(items[result.length], result.length, ancestors) ?? null);
  } catch (error) {
    if (error instanceof Refusal) error.path = `[${result.length}]${error.path}`;
    throw error;
  }
  return result;
}

/** A Map, since to msgpackr an object's `constructor` and `toJSON` are more than keys. */
function copyEntries(object: Record<string, unknown>, ancestors: object[]): Map<string, unknown> {
  const result = new Map<string, unknown>();
  for (const key of Object.keys(object)) {
    try {
      if (LONE_SURROGATE.test(key)) throw new Refusal('has a lone surrogate in its name');
      const value = copy(object[key], key, ancestors);
      if (value !== undefined) result.set(key, value);
    } catch (error) {
      if (error instanceof Refusal) error.path = (/^[\w$]+$/.test(key) ? `.${key}` : `[${describe(key)}]`) + error.path;
      throw error;
    }
  }
  return result;
}

/** Turns decoded Maps, which keep every key in its order, into objects, and puts the fragile strings back. */
function restore(decoded: unknown, fragile: Map<number, string>): unknown {
  let strings = 0;
  const visit = (value: unknown): unknown => {
    if (typeof value === 'string') return fragile.get(strings++) ?? value;
    if (Array.isArray(value)) return value.map(visit);
    if (!(value instanceof Map)) return value;
    return Object.fromEntries(Array.from(value, ([key, item]) => [visit(key), visit(item)]));
  };
  return visit(decoded);
}
