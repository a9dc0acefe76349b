import { cpSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { type Type, t } from 'comlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { codecOf, firstDifference, isType } from '../../dist/lib/types/index.js';
import { root, scratch } from '../support/files.js';
import { fixedTypes, seed } from './generate.js';
import { outcome } from './outcome.js';

const u8 = { kind: 'u8' };
const structOf = (count: number, type: unknown) => ({
  kind: 'struct',
  fields: Array.from({ length: count }, (_, index) => ({ name: `f${index}`, type })),
});

function nest(times: number, wrap: (inner: unknown) => unknown, inner: unknown = u8): unknown {
  return times === 0 ? inner : nest(times - 1, wrap, wrap(inner));
}

describe('a descriptor', () => {
  test('has the same text whatever the order of its source, and shares nothing with it', () => {
    const names = ['a'];
    const type = t.from({
      fields: [{ type: { max: 2, item: { names, kind: 'enum' }, kind: 'sequence' }, name: 'x' }],
      kind: 'struct',
    });
    names.push('b');
    expect(JSON.stringify(type.descriptor)).toBe(
      '{"kind":"struct","fields":[{"name":"x","type":{"kind":"sequence","item":{"kind":"enum","names":["a"]},"max":2}}]}',
    );
  });

  test('is frozen throughout', () => {
    const isFrozen = (value: unknown): boolean =>
      typeof value !== 'object' || (Object.isFrozen(value) && Object.values(value as object).every(isFrozen));
    fc.assert(
      fc.property(fixedTypes, (type) => isFrozen(type.descriptor)),
      { seed },
    );
  });

  test('of a type without parameters gives that very type', () => {
    expect(t.from({ kind: 'f32' })).toBe(t.f32);
    expect(t.from({ kind: 'bytes' })).toBe(t.bytes);
    expect(t.from({ kind: 'any' })).toBe(t.any());
    expect([t.bytes.size, t.bytes.alignment, t.any().size, t.any().alignment]).toEqual(Array(4).fill(undefined));
  });

  test.each<[unknown, string]>([
    [null, 'a descriptor must be an object, not null'],
    [{ kind: 'constructor' }, '"constructor" is not a kind of type'],
    [{ kind: 'u8', packed: true }, '"packed" is not a property of u8'],
    [{ kind: 'string', size: 0 }, "the string's size must be a whole number from 1 up, not 0"],
    [{ kind: 'string', size: '1); throw 1; (' }, 'must be a whole number'],
    [{ kind: 'array', item: u8, length: 1.5 }, 'not 1.5'],
    [{ kind: 'sequence', item: u8, max: Number.NaN }, 'not NaN'],
    [{ kind: 'vector', item: { kind: 'bool' }, max: 1 }, 'a vector holds numbers, not bool'],
    [{ kind: 'enum', names: [] }, 'at least one name'],
    [{ kind: 'enum', names: ['a', 'a'] }, 'has "a" twice'],
    [{ kind: 'enum', names: [1] }, 'must be a string, not 1'],
    [{ kind: 'struct', fields: {} }, 'the fields must be an array'],
    [{ kind: 'struct', fields: [{ name: 'a: process.exit(), b', type: u8 }] }, 'must be a C identifier'],
    [{ kind: 'struct', fields: [{ name: 'a\n', type: u8 }] }, 'must be a C identifier'],
    [{ kind: 'struct', fields: [{ name: '__proto__', type: u8 }] }, 'cannot be named __proto__'],
    [{ kind: 'struct', fields: Array(2).fill({ name: 'a', type: u8 }) }, 'has "a" twice'],
    [structOf(1, { kind: 'array', item: { kind: 'any' }, length: 1 }), 'invalid type at f0[]: any has no fixed size'],
  ])('is invalid: %j', (descriptor, problem) => {
    const result = outcome(() => t.from(descriptor));
    expect(result).toMatch(/^ERR_INVALID/);
    expect(result).toMatch(problem);
  });

  const cycle: Record<string, unknown> = { kind: 'optional' };
  cycle.item = cycle;
  const optional = (item: unknown) => ({ kind: 'optional', item });
  const enumWithText = (size: number) => ({
    kind: 'enum',
    names: ['x'.repeat(size - '{"kind":"enum","names":[""]}'.length)],
  });

  test.each<[string, unknown, unknown]>([
    ['nested more than 32', nest(32, optional), nest(33, optional)],
    ['nested more than 32', u8, cycle],
    ['nested more than 32', u8, optional(t.from(nest(32, optional)).descriptor)],
    ['limit is 1 GiB', { kind: 'string', size: 2 ** 30 }, { kind: 'string', size: 2 ** 30 + 1 }],
    ['limit is 1 GiB', u8, { kind: 'array', item: { kind: 'f64' }, length: Number.MAX_VALUE }],
    ['4097 fields', structOf(4096, u8), structOf(4097, u8)],
    ['1 MiB', enumWithText(2 ** 20 - 1), enumWithText(2 ** 20)],
    ['1 MiB', optional(enumWithText(2 ** 20 - 28)), optional(enumWithText(2 ** 20 - 27))],
    ['1 MiB', u8, nest(30, (inner) => structOf(100, inner))],
    ['take no room', u8, { kind: 'sequence', item: { kind: 'void' }, max: 2 ** 32 }],
    ['take no room', u8, nest(8, (item) => ({ kind: 'array', item, length: 100 }), structOf(0, u8))],
  ])('is refused past the limit: %s (%#)', (problem, within, past) => {
    expect(outcome(() => t.from(within))).toBe('accepted');
    expect(outcome(() => t.from(past))).toMatch(new RegExp(`^ERR_LIMIT: .*${problem}`));
  });

  test('that is wide, deep and long-named all at once still compiles', () => {
    const wide = structOf(4096, optional({ kind: 'bool' }));
    const name = 'n'.repeat(10_000);
    const wrap = (item: unknown) => ({ kind: 'struct', fields: [{ name, type: { kind: 'array', item, length: 1 } }] });
    const type = t.from(nest(14, wrap, wide));
    const bytes = new Uint8Array(8192).fill(1);
    expect(Buffer.compare(type.encode(type.decode(bytes)), bytes)).toBe(0);
  });

  test('with any part replaced gives a working type or a clear error', () => {
    const seen = new Set<string>();
    const parts = fc.oneof(
      fc.jsonValue(),
      fc.nat(99),
      fc.constantFrom('struct', 'vector', 'any', '__proto__', 2 ** 31),
    );
    const property = fc.property(fixedTypes, fc.nat(), parts, (type, choice, part) => {
      let count = 0;
      JSON.parse(JSON.stringify(type.descriptor), () => count++);
      let countdown = choice % count;
      const damaged = JSON.parse(JSON.stringify(type.descriptor), (_, value) => (countdown-- === 0 ? part : value));
      const result = outcome(() => {
        const made = t.from(damaged);
        if (made.size !== undefined && made.size < 100_000) made.encode(made.decode(new Uint8Array(made.size)));
      });
      seen.add(result.split(':')[0]);
    });
    fc.assert(property, { seed, numRuns: 500 });
    expect([...seen].sort()).toEqual(['ERR_INVALID', 'ERR_LIMIT', 'accepted']);
  });
});

test.each<[() => unknown, string]>([
  [() => t.struct({ name: t.string as never }), 'field "name" must be a type made by t, not a function; call it'],
  [() => t.struct({ __proto__: t.u8 }), 'a field named __proto__'],
  [() => t.struct([t.u8] as never), 'takes an object of fields, not an array'],
  [() => t.struct(undefined as never), 'takes an object of fields, not undefined'],
  [() => t.array(u8 as never, 2), "an array's item must be a type made by t, not an object"],
  [() => t.optional(t.bytes), 'bytes has no fixed size'],
])('a wrong argument to t is named (%#)', (make, problem) => {
  expect(outcome(make)).toMatch(new RegExp(`^ERR_INVALID: .*${problem}`));
});

test('a type prints on one line', () => {
  const type = t.struct({
    name: t.string(16),
    mode: t.enum(['on', 'half way']),
    matrix: t.array(t.array(t.f64, 3), 2),
    path: t.sequence(t.struct({}), 8),
    scan: t.optional(t.vector(t.f32, 360)),
  });
  expect(`${type}`).toBe(
    '{ name: string<16>, mode: enum(on, "half way"), matrix: f64[2][3], path: sequence<{}, 8>, scan: optional<vector<f32, 360>> }',
  );
});

describe('the first difference', () => {
  const x = t.f64;
  test.each<[Type<unknown>, Type<unknown>, string]>([
    [t.struct({ pose: t.struct({ x: t.f32 }) }), t.struct({ pose: t.struct({ x }) }), 'pose.x is f32 here, and f64'],
    [t.bytes, t.any(), 'the type is bytes here, and any'],
    [t.string(8), t.string(9), 'the type is string<8> here, and string<9>'],
    [t.struct({ p: t.array(x, 2) }), t.struct({ p: t.array(x, 3) }), 'p is f64[2] here, and f64[3]'],
    [t.struct({ p: t.sequence(x, 2) }), t.struct({ p: t.sequence(t.u8, 2) }), 'p[] is f64 here, and u8'],
    [t.struct({ x, y: x }), t.struct({ x }), 'y is f64 here, and missing'],
    [t.struct({ y: x }), t.struct({ x, y: x }), 'x is missing here, and f64'],
    [t.struct({ x, y: x }), t.struct({ y: x, x }), 'field 1 is x here, and y'],
    [t.enum(['a', 'b']), t.enum(['a']), 'name 2 of the enum is "b" here, and missing'],
    [t.from(structOf(50, u8)), t.u8, 'the type is a struct here, and u8'],
  ])('is named (%#)', (wanted, stored, phrase) => {
    expect(firstDifference(wanted, stored)).toBe(`${phrase} in the device`);
  });

  test('is found exactly where the texts differ', () => {
    const property = fc.property(fixedTypes, fc.nat(), (type, choice) => {
      const text = JSON.stringify(type.descriptor);
      const spots = [...text.matchAll(/(?<="(?:size|max|length)":\d+)(?=\})|(?<="name":"\w+)(?=")|(?<="names":\[")/g)];
      const at = spots[choice % spots.length]?.index;
      const other = at === undefined ? text : `${text.slice(0, at)}0${text.slice(at)}`;
      expect(firstDifference(type, t.from(JSON.parse(text)))).toBeUndefined();
      expect(firstDifference(type, t.from(JSON.parse(other))) === undefined).toBe(other === text);
    });
    fc.assert(property, { seed, numRuns: 200 });
  });
});

test('a type from another copy of the package is accepted', () => {
  const directory = scratch();
  for (const path of ['types', 'errors.js', 'package.js']) {
    cpSync(join(root, 'dist/lib', path), join(directory, path), { recursive: true });
  }
  writeFileSync(join(directory, 'package.json'), '{ "type": "module" }');
  const other: typeof t = createRequire(import.meta.url)(join(directory, 'types/index.js')).t;
  const foreign = other.struct({ x: other.u8 });

  expect(other.u8).not.toBe(t.u8);
  expect([foreign, foreign.descriptor, null].map(isType)).toEqual([true, false, false]);
  expect(firstDifference(foreign, t.struct({ x: t.u8 }))).toBeUndefined();
  expect(codecOf(foreign)).toBe(codecOf(foreign));
  expect(t.array(foreign, 1).encode([{ x: 7 }])).toEqual(Uint8Array.of(7));
});
