import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { crc32 } from 'node:zlib';
import { parseIDL } from '@foxglove/omgidl-parser';
import { McapIndexedReader, TempBuffer } from '@mcap/core';
import { type Descriptor, Poster, t } from 'comlib';
import { openRecording } from 'comlib/recording';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { fixedTypes, seed, valuesOf as valuesOfType } from '../types/generate.js';
import { specimens } from './specimens.js';
import { foxgloveMessages, foxgloveRecords, type Posters, recordPosters, samplesOf, valuesOf } from './support.js';

const fixture = fileURLToPath(new URL('./fixtures/format-1.mcap', import.meta.url));

/** A value as the schema in the manual has it. Structs are lists of their members, since a name may have changed. */
function inSchema(value: unknown, type: Descriptor): unknown {
  const inSequence = (item: unknown, itemType: Descriptor): unknown =>
    /array|sequence|vector|optional/.test(itemType.kind) ? [inSchema(item, itemType)] : inSchema(item, itemType);
  switch (type.kind) {
    case 'void':
      return [];
    case 'enum':
      return type.names.indexOf(value as string);
    case 'string':
      // Foxglove's reader drops a leading byte-order mark.
      return (value as string).replace(/^\ufeff/, '');
    case 'bytes':
    case 'vector':
      return Array.from(value as Uint8Array);
    case 'array':
      return (value as unknown[]).map((item) => (type.item.kind === 'array' ? inSchema : inSequence)(item, type.item));
    case 'sequence':
      return (value as unknown[]).map((item) => inSequence(item, type.item));
    case 'optional':
      return value === undefined ? [] : [inSequence(value, type.item)];
    case 'struct':
      return type.fields.map((field) => inSchema(new Map(Object.entries(value as object)).get(field.name), field.type));
    default:
      return value;
  }
}

const asLists = (value: unknown): unknown =>
  typeof value === 'object' && value !== null ? Object.values(value).map(asLists) : value;

/** Checks a file with our reader, and with Foxglove's. */
async function expectToHold(file: string, posters: Posters) {
  const recording = await openRecording(file);
  const samples = await samplesOf(file);
  const messages = await foxgloveMessages(file);
  expect(recording.posters.map(({ name }) => name).sort()).toEqual(Object.keys(posters).sort());
  for (const [name, { type, values }] of Object.entries(posters)) {
    const { descriptor } = type;
    const context = `${name}: ${JSON.stringify(descriptor)}`;
    expect(recording.posters.find((poster) => poster.name === name)?.type.descriptor).toEqual(descriptor);
    const ours = samples.filter(({ poster }) => poster.name === name).map(({ value }) => value);
    expect(ours, context).toEqual(values);
    const theirs = messages.filter(({ channel }) => channel.topic === name).map(({ value }) => value);
    if (descriptor.kind === 'any') {
      expect(theirs).toEqual(values);
    } else {
      const isRoot = descriptor.kind === 'struct' || descriptor.kind === 'void';
      const expected = values.map((value) => (isRoot ? inSchema(value, descriptor) : [inSchema(value, descriptor)]));
      expect(theirs.map(asLists), context).toEqual(expected);
    }
  }
}

test('every kind of type comes back exactly, and Foxglove decodes it', async () => {
  await expectToHold(await recordPosters(specimens), specimens);
});

test('a recording of format 1 keeps opening, and replays', async () => {
  await expectToHold(fixture, specimens);
  const domain = testDomain();
  await (await openRecording(fixture)).replay({ domain, speed: Number.POSITIVE_INFINITY });
  for (const [name, { type, values }] of Object.entries(specimens)) {
    using poster = Poster.open(name, type, { domain });
    expect(poster.version).toBe(values.length);
    if (values.length > 0) expect(poster.read()).toEqual(values.at(-1));
  }
});

test('random types and values come back exactly, and Foxglove decodes them', async () => {
  const cases = fc.sample(
    fixedTypes.chain((type) =>
      fc.record({
        type: fc.constant(type),
        values: fc.array(valuesOfType(type.descriptor), { minLength: 2, maxLength: 4 }),
      }),
    ),
    { seed, numRuns: 60 },
  );
  const posters = Object.fromEntries(cases.map((each, i) => [`case ${i}`, each]));
  await expectToHold(await recordPosters(posters), posters);
});

test('a channel has the standard encodings, and its type and format version', async () => {
  const file = await recordPosters({ pose: specimens['robot/pose'], any: specimens.any });
  const [pose] = await foxgloveMessages(file, { topics: ['pose'] });
  expect(pose.value).toEqual({ x: 1.5, y: -0, mode: 0 });
  expect([pose.channel.messageEncoding, pose.schema?.encoding]).toEqual(['cdr', 'omgidl']);
  expect(pose.channel.metadata.get('comlib.format')).toBe('1');
  expect(JSON.parse(pose.channel.metadata.get('comlib.type') ?? '')).toEqual(specimens['robot/pose'].type.descriptor);
  const [any] = await foxgloveMessages(file, { topics: ['any'] });
  expect([any.channel.messageEncoding, any.schema]).toEqual(['msgpack', undefined]);
});

test('names that IDL forbids change as little as can be, and the others not at all', async () => {
  const file = await recordPosters({ keywords: specimens.keywords, enum: specimens.enum });
  const [keywords] = await foxgloveMessages(file, { topics: ['keywords'] });
  expect(Object.keys(keywords.value as object)).toEqual([
    'struct_0',
    'struct_',
    'default_',
    'x_x',
    'a',
    'A_',
    'toString',
  ]);
  const [{ schema }] = await foxgloveMessages(file, { topics: ['enum'] });
  const constants = parseIDL(Buffer.from(schema?.data ?? []).toString()).flatMap((each) =>
    'definitions' in each ? each.definitions.filter(({ isConstant }) => isConstant) : [],
  );
  expect(constants.map(({ name }) => name)).toEqual([
    'x',
    'not_ready_',
    'not_ready',
    'TRUE_',
    'ok',
    'OK_',
    'x1st',
    'x_',
  ]);
});

test('a file of many chunks has a right index, statistics and checksums', async () => {
  const values = Array.from({ length: 100 }, (_, i) => new Uint8Array(40_000).fill(i));
  const file = await recordPosters({ a: { type: t.bytes, values }, b: { type: t.bytes, values } });
  const bytes = readFileSync(file);
  const reader = await McapIndexedReader.Initialize({ readable: new TempBuffer(bytes) });
  const messages = await foxgloveMessages(file);
  expect(reader.chunkIndexes.length).toBeGreaterThan(5);
  expect(reader.footer.summaryCrc).not.toBe(0);
  expect(reader.dataSectionCrc).toBe(crc32(bytes.subarray(0, Number(reader.dataEndOffset))));
  expect(reader.statistics).toMatchObject({
    messageCount: 200n,
    schemaCount: 1,
    channelCount: 2,
    chunkCount: reader.chunkIndexes.length,
    messageStartTime: messages[0].logTime,
    messageEndTime: messages[199].logTime,
  });
  for (const [opcode, { groupStart }] of reader.summaryOffsetsByOpcode) expect(bytes[Number(groupStart)]).toBe(opcode);
  const inFileOrder = foxgloveRecords(bytes).flatMap((record) => (record.type === 'Message' ? record.logTime : []));
  expect(inFileOrder).toEqual(messages.map(({ logTime }) => logTime));
  expect((await valuesOf(file, 'b')).map((value) => (value as Uint8Array)[39_999])).toEqual([...values.keys()]);
});
