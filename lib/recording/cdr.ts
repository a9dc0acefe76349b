// Values to plain little-endian CDR (XCDR1) and back, as the schemas of idl.ts describe them.
// Foxglove's schema-driven writer is not used: it cuts text that is not ASCII, and its reader drops a leading U+FEFF.
import type { CdrReader, CdrWriter } from '@foxglove/cdr';
import type { Descriptor } from 'comlib';
import { member } from '../text/member.js';
import { loadPeers } from './peers.js';

interface Coder {
  write(writer: CdrWriter, value: unknown): void;
  read(reader: CdrReader): unknown;
}

const NUMBERS = {
  i8: 'int8',
  u8: 'uint8',
  i16: 'int16',
  u16: 'uint16',
  i32: 'int32',
  u32: 'uint32',
  i64: 'int64',
  u64: 'uint64',
  f32: 'float32',
  f64: 'float64',
} as const;
type NumberKind = keyof typeof NUMBERS;

/** Enough for most values; the writer grows for the others. */
const INITIAL_BYTES = 64;

/** The encoder and decoder of any type but `t.any()`. Decoding throws where the bytes do not fit the type. */
export function cdrCodec(descriptor: Descriptor): {
  encode(value: unknown): Uint8Array;
  decode(bytes: Uint8Array): unknown;
} {
  const { cdr } = loadPeers();
  const coder = coderOf(descriptor);
  return {
    encode(value) {
      const writer = new cdr.CdrWriter({ size: INITIAL_BYTES });
      coder.write(writer, value);
      return writer.data;
    },
    decode(bytes) {
      const reader = new cdr.CdrReader(bytes);
      const value = coder.read(reader);
      if (reader.offset !== bytes.length) throw new Error(`it has ${bytes.length} bytes, not ${reader.offset}`);
      return value;
    },
  };
}

function coderOf(type: Descriptor): Coder {
  switch (type.kind) {
    case 'any':
      throw new Error('t.any() has no CDR form');
    case 'void':
      return { write: () => {}, read: () => undefined };
    case 'bool':
      return { write: (writer, value) => writer.uint8(value ? 1 : 0), read: (reader) => reader.uint8() !== 0 };
    case 'string':
      return stringCoder(type.size);
    case 'enum':
      return enumCoder(type.names);
    case 'bytes':
      return vectorCoder('u8', Number.POSITIVE_INFINITY);
    case 'vector':
      return vectorCoder(type.item.kind, type.max);
    case 'array':
    case 'sequence':
      return listCoder(type);
    case 'optional':
      return optionalCoder(coderOf(type.item));
    case 'struct':
      return structCoder(type);
    default: {
      const method = NUMBERS[type.kind];
      return { write: (writer, value) => writer[method](value as never), read: (reader) => reader[method]() };
    }
  }
}

function stringCoder(size: number): Coder {
  const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });
  return {
    write: (writer, value) => writer.uint8Array(Buffer.from(`${value}\0`), true),
    read: (reader) => utf8.decode(reader.uint8Array(readCount(reader, size)).subarray(0, -1)),
  };
}

function enumCoder(names: readonly string[]): Coder {
  const indices = new Map<unknown, number>(names.map((name, i) => [name, i]));
  return {
    write: (writer, value) => writer.uint32(indices.get(value) as number),
    read: (reader) => names[readCount(reader, names.length - 1)],
  };
}

function vectorCoder(kind: NumberKind, max: number): Coder {
  const method = `${NUMBERS[kind]}Array` as const;
  return {
    write: (writer, value) => writer[method](value as never, true),
    read: (reader) => reader[method](readCount(reader, max)),
  };
}

function listCoder(type: Extract<Descriptor, { kind: 'array' | 'sequence' }>): Coder {
  const item = coderOf(type.item);
  return {
    write(writer, value) {
      const items = value as unknown[];
      if (type.kind === 'sequence') writer.sequenceLength(items.length);
      for (const each of items) item.write(writer, each);
    },
    read(reader) {
      const count = type.kind === 'sequence' ? readCount(reader, type.max) : type.length;
      const items: unknown[] = [];
      while (items.length < count) items.push(item.read(reader));
      return items;
    },
  };
}

function optionalCoder(item: Coder): Coder {
  return {
    write(writer, value) {
      writer.sequenceLength(value === undefined ? 0 : 1);
      if (value !== undefined) item.write(writer, value);
    },
    read: (reader) => (readCount(reader, 1) === 0 ? undefined : item.read(reader)),
  };
}

function structCoder(type: Extract<Descriptor, { kind: 'struct' }>): Coder {
  const fields = type.fields.map(({ name, type }) => ({ name, coder: coderOf(type) }));
  return {
    write(writer, value) {
      for (const { name, coder } of fields) coder.write(writer, member(value, name));
    },
    read(reader) {
      const struct: Record<string, unknown> = {};
      for (const { name, coder } of fields) {
        const value = coder.read(reader);
        // As a poster gives it: an absent field is left out, unless an inherited one would show in its place.
        if (value !== undefined || name in struct) struct[name] = value;
      }
      return struct;
    },
  };
}

function readCount(reader: CdrReader, max: number): number {
  const count = reader.uint32();
  if (count > max) throw new Error(`it holds a length or index of ${count}, where its type allows ${max}`);
  return count;
}
