import { deepStrictEqual } from 'node:assert';
import { runInNewContext } from 'node:vm';
import { t } from 'comlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { seed } from './generate.js';
import { outcome } from './outcome.js';
import { runScript } from './script.js';

const type = t.any();
const roundTrip = (value: unknown) => type.decode(type.encode(value));
const decodeHex = (hex: string) => type.decode(Buffer.from(hex.replaceAll(' ', ''), 'hex'));

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ maxLength: 300, size: 'max' }),
  fc.constantFrom('__proto__', 'constructor', 'toJSON', 'hasOwnProperty', '0', '\ufeff'),
);
const values = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.constantFrom(null, true, false),
      fc.integer(),
      fc.maxSafeInteger(),
      fc.double().filter((number) => !Object.is(number, -0)),
      fc.bigInt({ min: -(2n ** 63n), max: 2n ** 64n - 1n }),
      fc.date({ noInvalidDate: true }),
      fc.date({ noInvalidDate: true, min: new Date(-1e12), max: new Date(2e13) }),
      fc.uint8Array(),
      text,
    ),
    fc.array(tie('value'), { maxLength: 20, size: 'max' }),
    fc.array(fc.tuple(text, tie('value'))).map((entries) => Object.fromEntries(entries)),
  ),
})).value;

test('every supported value arrives unchanged', () => {
  fc.assert(
    fc.property(values, (value) => deepStrictEqual(roundTrip(value), value)),
    { seed, numRuns: 150 },
  );
});

test('large values arrive unchanged', () => {
  const items = Array.from({ length: 70_000 }, (_, index) => index);
  const value = { items, keys: { ...items }, text: 'é'.repeat(70_000), bytes: Uint8Array.from(items) };
  deepStrictEqual(roundTrip(value), value);
});

test.each<[unknown, string]>([
  [{ a: [1, null, true] }, '81 a161 93 01 c0 c3'],
  [[{ a: 64 }, { a: -1 }], '92 81a161 40 81a161 ff'],
  [1n, 'd3 0000000000000001'],
  [2n ** 64n - 1n, 'cf ffffffffffffffff'],
  [2 ** 53, 'cb 4340000000000000'],
  [Infinity, 'cb 7ff0000000000000'],
  [Uint8Array.of(1, 2), 'c4 02 0102'],
  [new Date(1000), 'd6 ff 00000001'],
  [new Date(-1000), 'c7 0c ff 00000000 ffffffffffffffff'],
])('the bytes are standard MessagePack (%#)', (value, hex) => {
  expect(Buffer.from(type.encode(value)).toString('hex')).toBe(hex.replaceAll(' ', ''));
  expect(decodeHex(hex)).toStrictEqual(value);
});

test('undefined, toJSON and class instances are treated as JSON treats them', () => {
  class Point {
    x = 1;
  }
  const value = {
    gone: undefined,
    list: [undefined, new Point()],
    url: new URL('file:///a'),
    named: { toJSON: (key: string) => ({ key, toJSON: undefined }) },
  };
  expect(roundTrip(value)).toStrictEqual(JSON.parse(JSON.stringify(value)));
  expect(roundTrip(undefined)).toBeNull();
});

test('values from another realm are what they seem', () => {
  const source = '({ date: new Date(5), bytes: Uint8Array.of(1), list: [{}] })';
  deepStrictEqual(roundTrip(runInNewContext(source)), { date: new Date(5), bytes: Uint8Array.of(1), list: [{}] });
});

test('bytes come back as a plain Uint8Array with memory of its own', () => {
  const encoded = Buffer.from(type.encode(Buffer.from('ab')));
  const decoded = type.decode(encoded);
  encoded.fill(0);
  deepStrictEqual(decoded, Uint8Array.of(97, 98));
});

test('a __proto__ key stays a key', () => {
  const decoded = roundTrip(JSON.parse('{ "__proto__": { "admin": true } }'));
  expect(Object.getPrototypeOf(decoded)).toBe(Object.prototype);
  expect(JSON.stringify(decoded)).toBe('{"__proto__":{"admin":true}}');
});

test('a getter is read once, and it or a toJSON may encode too', () => {
  let reads = 0;
  const value = {
    before: 'a',
    get inner() {
      return roundTrip({ reads: ++reads });
    },
    after: { toJSON: () => roundTrip(['b']) },
  };
  expect(roundTrip(value)).toEqual({ before: 'a', inner: { reads: 1 }, after: ['b'] });
});

const cycle: unknown[] = [];
cycle.push(cycle);

test.each<[unknown, string]>([
  [new Map(), ' is a Map, which t.any() cannot hold'],
  [new Set(), ' is a Set'],
  [new Float32Array(1), ' is a Float32Array'],
  [new ArrayBuffer(1), ' is an ArrayBuffer'],
  [new Error('x'), ' is an Error'],
  [/x/, ' is a RegExp'],
  [() => {}, ' is a function'],
  [Symbol('x'), ' is a symbol'],
  [2n ** 64n, ' is 18446744073709551616n, which does not fit in 64 bits'],
  [-(2n ** 63n) - 1n, ' is -9223372036854775809n'],
  [new Date(Number.NaN), ' is an invalid Date'],
  ['\udc00', ' has a lone surrogate'],
  [{ '\udc00': 1 }, '["\\udc00"] has a lone surrogate in its name'],
  [cycle, '[0] refers back to something that contains it'],
])('what would change is refused with its path (%#)', (bad, problem) => {
  expect(outcome(() => type.encode({ list: [0, { bad }] }))).toMatch(`ERR_INVALID: list[1].bad${problem}`);
});

test('512 levels are allowed, and no more', () => {
  const deepest = JSON.parse('['.repeat(512) + ']'.repeat(512));
  expect(JSON.stringify(roundTrip(deepest))).toBe(JSON.stringify(deepest));
  expect(outcome(() => type.encode([deepest]))).toMatch(/^ERR_LIMIT: .* nested more than 512 deep$/);
});

test.each([
  ['', 'cut short'],
  ['db ffffffff 61', 'cut short'],
  ['dd 01000000 00', 'cut short'],
  ['dd ffffffff', 'claims 4294967295 items'],
  ['01 02', 'ends at byte 1 of 2'],
  ['c1', 'no supported format'],
  ['d4 72 40 91 a161 01', 'no supported format'],
  ['d6 69 00000001', 'not a timestamp'],
  ['c7 0c ff 00000000 7fffffffffffffff', "out of a Date's range"],
  ['81 01 02', 'is not a string'],
  ['a1 ff', 'not valid UTF-8'],
  ['91'.repeat(100_000), 'nested more than 512'],
])('broken bytes are corrupt (%#)', (hex, problem) => {
  expect(outcome(() => decodeHex(hex))).toMatch(new RegExp(`^ERR_CORRUPT: .*${problem}`));
});

test('damaged bytes give ERR_CORRUPT or a supported value', () => {
  const seen = new Set<string>();
  const property = fc.property(values, fc.nat(), fc.nat(255), (value, position, byte) => {
    const bytes = type.encode(value);
    bytes[position % bytes.length] = byte;
    seen.add(outcome(() => type.encode(type.decode(bytes))).split(':')[0]);
  });
  fc.assert(property, { seed, numRuns: 200 });
  expect([...seen].sort()).toEqual(['ERR_CORRUPT', 'accepted']);
});

test('a leading byte order mark is kept, also where msgpackr has no addon', () => {
  const source = `import { t } from 'comlib';
    const text = '\\ufeff' + 'x'.repeat(100);
    const decoded = t.any().decode(t.any().encode({ 1: 'a', [text]: [text] }));
    console.log(decoded[text]?.[0] === text);`;
  expect(runScript(source, { env: { MSGPACKR_NATIVE_ACCELERATION_DISABLED: 'true' } })).toBe('true');
});

test('msgpackr is loaded only when a value needs it', () => {
  const source = `import { createRequire } from 'node:module';
    import { t } from 'comlib';
    const loaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes('msgpackr'));
    const type = t.any();
    const before = loaded();
    type.encode(1);
    console.log(before, loaded());`;
  expect(runScript(source)).toBe('false true');
});
