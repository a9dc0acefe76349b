import { Readable } from 'node:stream';
import { type Type, t } from 'comlib';
import { expect, test } from 'vitest';
import { selectField } from '../../dist/tools/h2/field.js';
import { formatBytes, formatDuration, formatRate } from '../../dist/tools/h2/units.js';
import { readValues } from '../../dist/tools/h2/value-input.js';
import { Pose } from './robot.js';

/** The values of an argument, or of standard input that arrives a byte at a time. */
async function read(type: Type<unknown>, argument: string, input: string | Buffer = '') {
  const bytes = Readable.from(Array.from(Buffer.from(input), (byte) => Buffer.of(byte)));
  const values: unknown[] = [];
  for await (const value of readValues(argument, type, bytes)) values.push(value);
  return values;
}

test.each<[string, Type<unknown>, unknown]>([
  ['{x: 1, y: -.inf}', Pose, { x: 1, y: Number.NEGATIVE_INFINITY }],
  ['x: -0\ny: 0x10', Pose, { x: -0, y: 16 }],
  ['{x: &same 1, y: *same} # both', Pose, { x: 1, y: 1 }],
  ['9223372036854775807', t.i64, 2n ** 63n - 1n],
  ['{"n": 9007199254740993, "m": 1}', t.any(), { n: 9007199254740993n, m: 1 }],
  ['url: file://a', t.any(), { url: 'file://a' }],
  ['no', t.any(), 'no'],
  ['1.10', t.string(8), '1.10'],
  ['error: disk #2\nis full', t.string(32), 'error: disk #2\nis full'],
  ['"a\\tb"', t.string(8), 'a\tb'],
  ['1', t.enum(['0', '1']), '1'],
  ['hi', t.bytes, Uint8Array.of(104, 105)],
  ['[1, 2]', t.bytes, Uint8Array.of(1, 2)],
])('the argument %j is understood', async (text, type, value) => {
  expect(await read(type, text)).toEqual([value]);
});

test.each<[string, Type<unknown>, string]>([
  ['{x: 1', Pose, 'neither JSON nor YAML'],
  ['{x: 1}', Pose, 'y is missing'],
  ['{x:1}', t.any(), 'a space after the colon'],
  ['{x: 1,5}', t.any(), '"5" has no value'],
  ['{level: 300}', t.struct({ level: t.u8 }), 'level is 300'],
  ['1e999', t.f64, 'too large'],
  ['', t.any(), 'holds no value'],
  ['!!js/function f', t.any(), 'neither JSON nor YAML'],
  ['&all [*all]', t.any(), 'contains it'],
  ['*.txt', t.any(), 'needs quotes'],
  ['disk #2', t.any(), 'needs quotes'],
  ['{"a": 1 // one\n}', t.any(), '// comments'],
])('the argument %j is refused', async (text, type, message) => {
  await expect(read(type, text)).rejects.toThrow(message);
});

test.each([
  ['a byte-order mark and CRLF', Buffer.from('\ufeffname: é\r\n')],
  ['UTF-16', Buffer.from('\ufeff{\n"name": "é"\n}', 'utf16le')],
  ['big-endian UTF-16 with no mark', Buffer.from('name: é', 'utf16le').swap16()],
])('standard input may have %s', async (_, input) => {
  expect(await read(t.any(), '-', input)).toEqual([{ name: 'é' }]);
});

test.each<[string, unknown[]]>([
  ['1\r\n\r\n2\r\n3', [1, 2, 3]],
  ['{a: 1}\n{a: 2}\n', [{ a: 1 }, { a: 2 }]],
  ['---\na: 1\n---\na: 2\n---\n', [{ a: 1 }, { a: 2 }]],
  ['{a: {b: 1}\n}', [{ a: { b: 1 } }]],
])('standard input %j holds its values', async (input, values) => {
  expect(await read(t.any(), '-', input)).toEqual(values);
});

test.each([
  [Buffer.from('name: café\n', 'latin1'), 'not UTF-8'],
  ['one\ntwo\n', 'several lines needs quotes'],
  ['// exported\n{"a":1}\n', '// comments'],
  ['// exported\n{\n  "a": 1\n}', '// comments'],
  ['# nothing\n', 'holds no value'],
])('standard input that would be misread is refused (%#)', async (input, message) => {
  await expect(read(t.any(), '-', input)).rejects.toThrow(message);
});

test("a field's path is checked against the type, and finds only a value's own parts", () => {
  const { descriptor } = t.struct({ joints: t.sequence(t.struct({ ticks: t.u8 }), 4) });
  const value = { joints: [{ ticks: 5 }] };
  expect(selectField('joints.0', descriptor).pick(value)).toEqual({ ticks: 5 });
  expect(selectField('joints[3]', descriptor).pick(value)).toBeUndefined();
  expect(() => selectField('joints[4]', descriptor)).toThrow('no field "4"');
  expect(() => selectField('jonts', descriptor)).toThrow('did you mean "joints"?');
  expect(() => selectField('joints..ticks', descriptor)).toThrow("not a field's path");
  expect(selectField('constructor', t.any().descriptor).pick(value)).toBeUndefined();
});

test('a figure that rounds up to the next unit is given in it', () => {
  expect([999.4, 999.6, 0].map(formatRate)).toEqual(['999 Hz', '1.00 kHz', '0 Hz']);
  expect([0.9994, 0.9996, 59_990].map(formatDuration)).toEqual(['999 µs', '1.00 ms', '1.00 min']);
  expect([1023, 1024].map(formatBytes)).toEqual(['1023 B', '1.00 KiB']);
});
