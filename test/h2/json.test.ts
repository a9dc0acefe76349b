import { type Type, t } from 'comlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromJson, stringify, toJson } from '../../dist/lib/text/json.js';

const roundTrip = (value: unknown, type: Type<unknown>) => fromJson(JSON.parse(stringify(toJson(value, type))), type);

test('values with a fixed layout come back the same', () => {
  const type = t.struct({
    real: t.f64,
    big: t.i64,
    text: t.string(64),
    list: t.sequence(t.optional(t.u64), 4),
    scan: t.vector(t.f32, 4),
    ticks: t.vector(t.i64, 4),
  });
  const values = fc.record(
    {
      real: fc.double(),
      big: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      text: fc.string({ unit: 'binary', maxLength: 8 }),
      list: fc.array(fc.option(fc.bigInt(0n, 2n ** 64n - 1n), { nil: undefined }), { maxLength: 4 }),
      scan: fc.float32Array({ maxLength: 4 }),
      ticks: fc.bigInt64Array({ maxLength: 4 }),
    },
    { noNullPrototype: true },
  );
  fc.assert(
    fc.property(values, (value) => void expect(roundTrip(value, type)).toEqual(value)),
    { seed: 1, numRuns: 500 },
  );
});

test('values of t.any() come back the same, even those that look like a tag', () => {
  const values = fc.anything({
    key: fc.constantFrom('a', '$bigint', '$bytes', '$number', '$date', '$object', '$other'),
    maxKeys: 2,
    values: [
      fc.double(),
      fc.bigInt(),
      fc.constantFrom(null, true, 'NaN', '12'),
      fc.uint8Array(),
      fc.date({ noInvalidDate: true }),
    ],
  });
  fc.assert(
    fc.property(values, (value) => void expect(roundTrip(value, t.any())).toEqual(value)),
    { seed: 1, numRuns: 2000 },
  );
});

test('a key named __proto__ stays a key', () => {
  const text = '{"__proto__":{"a":1}}';
  expect(stringify(toJson(fromJson(JSON.parse(text), t.any()), t.any()))).toBe(text);
});

test.each<[Type<unknown>, unknown, string]>([
  [t.struct({ image: t.vector(t.u8, 4) }), { image: [1, 300] }, 'image[1] is 300, which does not fit in u8'],
  [t.vector(t.i32, 4), [1.5], '[0] is 1.5'],
  [t.vector(t.u64, 4), ['-1'], '[0] is -1'],
  [t.vector(t.f32, 4), [1e39], 'does not fit in f32'],
  [t.vector(t.f32, 4), ['1'], '[0] must be a number'],
  [t.struct({ speed: t.optional(t.f64) }), { sped: 1 }, 'sped is not a field; the fields are speed'],
  [t.i64, 2 ** 60, 'must be a whole number'],
  [t.void, 1, 'void'],
  [t.bytes, { $bytes: 'a!b=' }, 'must be base64'],
  [t.any(), { at: { $date: '2030-02-30T00:00:00Z' } }, 'at.$date must be a date'],
  [t.any(), { $date: '01/02/2030' }, 'must be a date'],
])('what would be changed or dropped is refused (%#)', (type, json, message) => {
  expect(() => fromJson(json, type)).toThrow(message);
});
