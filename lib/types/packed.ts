// `t.any()`. msgpackr does the encoding, between two checks: it would change some values without a word, and it
// trusts the lengths and extensions in what it decodes.
import { createRequire } from 'node:module';
import type * as Msgpackr from 'msgpackr';
import { ComlibError } from '../errors.js';
import type { PackedCodec } from './codec.js';
import { describe } from './descriptor.js';
import { fault, isDetached, MAX_PARTS, typedArrayKind } from './runtime.js';

const MAX_DEPTH = 512;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Loads msgpackr, and makes the codec. */
export function packedCodec(): PackedCodec<unknown> {
  const { Packr, Unpackr }: typeof Msgpackr = createRequire(import.meta.url)('msgpackr');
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
      const { hasProtoKey } = new Scan(bytes, frame.view);
      try {
        // msgpackr renames a `__proto__` key of an object, but not of a Map.
        return hasProtoKey ? mapsToObjects(toMaps.unpack(bytes)) : toObjects.unpack(bytes);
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

function mapsToObjects(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(mapsToObjects);
  if (!(value instanceof Map)) return value;
  return Object.fromEntries(Array.from(value, ([key, item]) => [key, mapsToObjects(item)]));
}

function broken(problem: string): ComlibError {
  return new ComlibError('ERR_CORRUPT', `the value is not MessagePack that t.any() can read: ${problem}`);
}

const PROTO_KEY = new TextEncoder().encode('__proto__');
const TIMESTAMP_EXTENSION = 0xff;
/** The furthest that a Date reaches from 1970. */
const MAX_DATE_SECONDS = 8.64e12;

/** Walks encoded bytes without decoding them, and throws ERR_CORRUPT unless they are exactly one standard value. */
class Scan {
  hasProtoKey = false;
  private position = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly view: DataView,
  ) {
    this.value(0);
    if (this.position < bytes.length) throw broken(`it ends at byte ${this.position} of ${bytes.length}`);
  }

  /** Steps over some bytes, and returns where they start. */
  private take(count: number): number {
    const start = this.position;
    this.position += count;
    if (this.position > this.bytes.length) throw broken('it is cut short');
    return start;
  }

  private unsigned(width: number): number {
    const at = this.take(width);
    return width === 1 ? this.bytes[at] : width === 2 ? this.view.getUint16(at) : this.view.getUint32(at);
  }

  /** The length of the string that the token starts, or -1 where it starts something else. */
  private stringLength(token: number): number {
    if (token >= 0xa0 && token <= 0xbf) return token - 0xa0;
    return token >= 0xd9 && token <= 0xdb ? this.unsigned(1 << (token - 0xd9)) : -1;
  }

  // The tokens are those of the MessagePack specification's table of formats.
  private value(depth: number): void {
    const token = this.unsigned(1);
    if (token < 0x80 || token >= 0xe0 || token === 0xc0 || token === 0xc2 || token === 0xc3) return;
    const stringLength = this.stringLength(token);
    if (stringLength >= 0) this.take(stringLength);
    else if (token < 0x90) this.collection(token - 0x80, true, depth);
    else if (token < 0xa0) this.collection(token - 0x90, false, depth);
    else if (token >= 0xdc) this.collection(this.unsigned(2 << (token & 1)), token >= 0xde, depth);
    else if (token === 0xca || token === 0xcb) this.take(4 << (token - 0xca));
    else if (token >= 0xcc && token <= 0xd3) this.take(1 << (token & 3));
    else if (token >= 0xc4 && token <= 0xc6) this.take(this.unsigned(1 << (token - 0xc4)));
    else if (token === 0xd6 || token === 0xd7) this.timestamp(4 << (token - 0xd6));
    else if (token === 0xc7) this.timestamp(this.unsigned(1));
    else throw broken(`byte ${this.position - 1} is 0x${token.toString(16)}, which starts no supported format`);
  }

  private collection(count: number, hasKeys: boolean, depth: number): void {
    if (depth >= MAX_DEPTH) throw broken(`it is nested more than ${MAX_DEPTH} deep`);
    if (count > MAX_PARTS) throw broken(`it claims ${count} items`);
    for (let index = 0; index < count; index++) {
      if (hasKeys) this.key();
      this.value(depth + 1);
    }
  }

  private key(): void {
    const length = this.stringLength(this.unsigned(1));
    if (length < 0) throw broken(`the key at byte ${this.position - 1} is not a string`);
    const start = this.take(length);
    if (length !== PROTO_KEY.length || this.bytes[start] !== PROTO_KEY[0]) return;
    this.hasProtoKey ||= PROTO_KEY.every((byte, index) => this.bytes[start + index] === byte);
  }

  private timestamp(length: number): void {
    if (this.unsigned(1) !== TIMESTAMP_EXTENSION || (length !== 4 && length !== 8 && length !== 12)) {
      throw broken(`the extension at byte ${this.position - 1} is not a timestamp`);
    }
    const start = this.take(length);
    if (length === 12 && Math.abs(Number(this.view.getBigInt64(start + 4))) > MAX_DATE_SECONDS) {
      throw broken(`the timestamp at byte ${start} is out of a Date's range`);
    }
  }
}
