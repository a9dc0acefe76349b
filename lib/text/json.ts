// The JSON form of values, which loses nothing.
//
//                        with a fixed layout              in t.any()
//   NaN, infinities      "NaN", "Infinity", "-Infinity"   {"$number": "NaN"}
//   64-bit integers      "123"                            {"$bigint": "123"}
//   bytes (t.bytes too)                                   {"$bytes": base64}
//   dates                                                 {"$date": ISO 8601}
//   an object that looks like one of these                {"$object": {…}}
//   void, an absent optional   null; a struct leaves an absent field out
import { ComlibError, type Descriptor, t } from 'comlib';

type ScalarKind = Extract<Descriptor, { kind: 'vector' }>['item']['kind'];

/** What JSON can hold. */
export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** The JSON form of a decoded value of this type. `stringify` prints it. */
export function toJson(value: unknown, type: { descriptor: unknown }): Json {
  return typedToJson(value, type.descriptor as Descriptor);
}

/**
 * The value that a JSON form stands for, ready for the type's encoder, which checks whatever is passed on unchanged.
 * It also takes what people type: numbers and bigints for 64-bit integers; text or a list of numbers for bytes.
 * Throws ERR_INVALID with the field's path.
 */
export function fromJson(json: unknown, type: { descriptor: unknown }): unknown {
  return typedFromJson(json, type.descriptor as Descriptor, '');
}

/**
 * One line of JSON. Unlike JSON.stringify it keeps -0, escapes every control character, and gives an exponent to a
 * number beyond 2⁵³, whose digits would otherwise be read back as an exact integer.
 */
export function stringify(json: Json): string {
  if (typeof json === 'string') return JSON.stringify(json).replace(LEFT_RAW_BY_JSON, unicodeEscape);
  if (Object.is(json, -0)) return '-0';
  if (typeof json === 'number' && Math.abs(json) > Number.MAX_SAFE_INTEGER) return json.toExponential();
  if (json === null || typeof json !== 'object') return String(json);
  if (Array.isArray(json)) return `[${json.map(stringify).join(',')}]`;
  const members = Object.entries(json).map(([key, member]) => `${stringify(key)}:${stringify(member)}`);
  return `{${members.join(',')}}`;
}

const LEFT_RAW_BY_JSON = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;
const unicodeEscape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

const TAGS = ['$number', '$bigint', '$bytes', '$date', '$object'];
const NOT_FINITE: unknown[] = ['NaN', 'Infinity', '-Infinity'];

function typedToJson(value: unknown, type: Descriptor): Json {
  switch (type.kind) {
    case 'any':
    case 'bytes':
      return anyToJson(value);
    case 'void':
      return null;
    case 'i64':
    case 'u64':
      return String(value);
    case 'f32':
    case 'f64':
      return Number.isFinite(value) ? (value as number) : String(value);
    case 'optional':
      return value === undefined ? null : typedToJson(value, type.item);
    case 'array':
    case 'sequence':
    case 'vector':
      return Array.from(value as ArrayLike<unknown>, (item) => typedToJson(item, type.item));
    case 'struct': {
      const members = value as Record<string, unknown>;
      const present = type.fields.filter(({ name }) => Object.hasOwn(members, name) && members[name] !== undefined);
      return Object.fromEntries(present.map((field) => [field.name, typedToJson(members[field.name], field.type)]));
    }
    default:
      return value as Json;
  }
}

function anyToJson(value: unknown): Json {
  if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (value instanceof Uint8Array) {
    return { $bytes: Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64') };
  }
  if (value instanceof Date) return { $date: value.toJSON() };
  if (Array.isArray(value)) return value.map(anyToJson);
  if (!isRecord(value)) return (value ?? null) as Json;
  const members = mapMembers(value, anyToJson);
  return tagOf(value) === undefined ? members : { $object: members };
}

function typedFromJson(json: unknown, type: Descriptor, path: string): unknown {
  switch (type.kind) {
    case 'any':
      return anyFromJson(json, path);
    case 'bytes':
      if (typeof json === 'string') return new TextEncoder().encode(json);
      if (Array.isArray(json)) return vectorFromJson(json, 'u8', path);
      if (isRecord(json) && tagOf(json) === '$bytes') return anyFromJson(json, path);
      throw invalid(path, 'must be text, a list of numbers or {"$bytes": BASE64}');
    case 'void':
      if (json === null || json === undefined) return undefined;
      throw invalid(path, 'must be null or left out, since its type is void');
    case 'optional':
      return json === null || json === undefined ? undefined : typedFromJson(json, type.item, path);
    case 'array':
    case 'sequence':
      return Array.isArray(json) ? json.map((item, i) => typedFromJson(item, type.item, `${path}[${i}]`)) : json;
    case 'vector':
      if (!Array.isArray(json)) throw invalid(path, 'must be a list of numbers');
      return vectorFromJson(json, type.item.kind, path);
    case 'struct':
      if (!isRecord(json)) return json;
      return mapMembers(json, (member, key) => {
        const field = type.fields.find(({ name }) => name === key);
        if (field !== undefined) return typedFromJson(member, field.type, join(path, key));
        throw invalid(join(path, key), `is not a field; the fields are ${type.fields.map((f) => f.name).join(', ')}`);
      });
    case 'bool':
    case 'string':
    case 'enum':
      return json;
    default:
      return scalarFromJson(json, type.kind, path);
  }
}

function scalarFromJson(json: unknown, kind: ScalarKind, path: string): unknown {
  if (kind === 'i64' || kind === 'u64') return bigintFromJson(json, path);
  return typeof json === 'bigint' || NOT_FINITE.includes(json) ? Number(json) : json;
}

function bigintFromJson(json: unknown, path: string): bigint {
  if (typeof json === 'bigint') return json;
  if (Number.isSafeInteger(json) || (typeof json === 'string' && /^-?\d+$/.test(json))) return BigInt(json as string);
  throw invalid(path, 'must be a whole number, written out in digits');
}

/** A typed array wraps what does not fit, out of the encoder's sight, so each item is checked here. */
function vectorFromJson(items: unknown[], kind: ScalarKind, path: string): unknown {
  const vector: Record<number, unknown> = new t[kind].array(items.length);
  items.forEach((json, i) => {
    const item = scalarFromJson(json, kind, `${path}[${i}]`);
    if (typeof item !== 'number' && typeof item !== 'bigint') throw invalid(`${path}[${i}]`, 'must be a number');
    vector[i] = item;
    const fits = kind.startsWith('f') ? Number.isFinite(vector[i]) === Number.isFinite(item) : vector[i] === item;
    if (!fits) throw invalid(`${path}[${i}]`, `is ${item}, which does not fit in ${kind}`);
  });
  return vector;
}

function anyFromJson(json: unknown, path: string): unknown {
  if (Array.isArray(json)) return json.map((item, i) => anyFromJson(item, `${path}[${i}]`));
  if (!isRecord(json)) return json;
  const convertMembers = (record: Record<string, unknown>): unknown =>
    mapMembers(record, (member, key) => anyFromJson(member, join(path, key)));
  const tag = tagOf(json);
  if (tag === undefined) return convertMembers(json);
  const content = json[tag];
  const where = join(path, tag);
  switch (tag) {
    case '$bigint':
      return bigintFromJson(content, where);
    case '$number':
      if (NOT_FINITE.includes(content)) return Number(content);
      throw invalid(where, 'must be "NaN", "Infinity" or "-Infinity"');
    case '$bytes':
      return bytesFromBase64(content, where);
    case '$date':
      return dateFromText(content, where);
    default:
      if (isRecord(content)) return convertMembers(content);
      throw invalid(where, 'must be an object');
  }
}

function bytesFromBase64(text: unknown, path: string): Uint8Array {
  if (typeof text === 'string') {
    // Buffer passes over what it does not understand; encoding the result again shows whether it did.
    const bytes = Buffer.from(text, 'base64');
    if (bytes.toString('base64') === text.padEnd(Math.ceil(text.length / 4) * 4, '=')) return new Uint8Array(bytes);
  }
  throw invalid(path, 'must be base64');
}

function dateFromText(text: unknown, path: string): Date {
  // Date would guess at other spellings, and would roll 30 February over into March.
  const day = typeof text === 'string' && /^((?:[+-]\d\d)?\d{4}-\d\d-\d\d)(?:T.+(?:Z|[+-]\d\d:\d\d))?$/.exec(text)?.[1];
  const date = new Date(day && new Date(day).toJSON()?.startsWith(day) ? (text as string) : Number.NaN);
  if (Number.isNaN(date.getTime())) throw invalid(path, 'must be a date such as "2030-01-31T12:00:00Z"');
  return date;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function tagOf(record: Record<string, unknown>): string | undefined {
  const keys = Object.keys(record);
  return keys.length === 1 && TAGS.includes(keys[0]) ? keys[0] : undefined;
}

function mapMembers<R>(
  record: Record<string, unknown>,
  convert: (member: unknown, key: string) => R,
): Record<string, R> {
  return Object.fromEntries(Object.entries(record).map(([key, member]) => [key, convert(member, key)]));
}

function join(path: string, key: string): string {
  return path === '' ? key : `${path}.${key}`;
}

function invalid(path: string, problem: string): ComlibError {
  return new ComlibError('ERR_INVALID', `${path === '' ? 'the value' : path} ${problem}`);
}
