import { t } from 'comlib';
import { type ExportOptions, openRecording } from 'comlib/recording';
import { expect, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { h2, startH2 } from '../support/h2.js';
import { specimens } from './specimens.js';
import { collect, type Posters, recordPosters, samplesOf } from './support.js';

/** A table's lines, less the columns before the value. */
async function cells(posters: Posters, format: ExportOptions['format'] = 'csv') {
  const recording = await openRecording(await recordPosters(posters));
  const lines = await collect(recording.export({ format }));
  return lines.map((line) => line.slice(0, -1).split(',').slice(4).join());
}

test('h2 export prints a header and a row for each value, as CSV or JSON Lines', async () => {
  const file = await recordPosters({ pose: specimens['robot/pose'] }, (i) => ({ sec: 1e9, nsec: i + 5 }));
  const second = ((await samplesOf(file))[1].elapsed / 1000).toFixed(9);
  expect(await h2(testDomain(), ['export', file])).toMatchObject({
    status: 0,
    stderr: '',
    stdout: `time,elapsed,name,version,value.x,value.y,value.mode
2001-09-09T01:46:40.000000005Z,0.000000000,"pose",1,1.5,-0,"idle"
2001-09-09T01:46:40.000000006Z,${second},"pose",2,NaN,-Infinity,"moving"
`,
  });
  const { stdout } = await h2(testDomain(), ['export', file, '--format', 'jsonl']);
  expect(JSON.parse(stdout.split('\n')[1])).toEqual({
    time: '2001-09-09T01:46:40.000000006Z',
    elapsed: Number(second),
    name: 'pose',
    version: 2,
    'value.x': 'NaN',
    'value.y': '-Infinity',
    'value.mode': 'moving',
  });
});

test('short lists are spread over columns, and long ones and bytes take one', async () => {
  const type = t.struct({
    time: t.struct({ id: t.u64 }),
    few: t.sequence(t.struct({ on: t.bool }), 2),
    maybe: t.optional(t.array(t.i8, 2)),
    many: t.vector(t.f32, 65),
    image: t.vector(t.u8, 4),
  });
  const value = {
    time: { id: 2n ** 63n },
    few: [{ on: true }],
    many: Float32Array.of(1, 0.5),
    image: Uint8Array.of(104, 105),
  };
  const posters = { a: { type, values: [value] } };
  expect(await cells(posters)).toEqual([
    'value.time.id,value.few[0].on,value.few[1].on,value.maybe[0],value.maybe[1],value.many,value.image',
    '9223372036854775808,true,,,,"[1,0.5]","aGk="',
  ]);
  expect(await cells(posters, 'jsonl')).toEqual([
    '"value.time.id":"9223372036854775808","value.few[0].on":true,"value.many":[1,0.5],"value.image":"aGk="}',
  ]);
});

test('posters share the columns that they have in common', async () => {
  const posters = {
    a: { type: t.struct({ x: t.u8, y: t.u8 }), values: [{ x: 1, y: 2 }] },
    b: { type: t.struct({ y: t.u8, z: t.u8 }), values: [{ y: 3, z: 4 }] },
    c: { type: t.void, values: [undefined] },
  };
  expect(await cells(posters)).toEqual(['value.x,value.y,value.z', '1,2,', ',3,4', ',,']);
});

test('t.any() gets a column for each key that occurs, unless there are too many', async () => {
  const values = [{ a: { b: 1 }, 'a.b': 2 }, { a: [1, 2n], when: new Date(0), none: null }, 'plain'];
  expect(await cells({ any: { type: t.any(), values } })).toEqual([
    'value.a.b,"value[""a.b""]",value.a,value.when,value.none,value',
    '1,2,,,,',
    ',,"[1,{""$bigint"":""2""}]",1970-01-01T00:00:00.000Z,,',
    ',,,,,"plain"',
  ]);
  const scattered = Array.from({ length: 257 }, (_, i) => ({ [`k${i}`]: i }));
  expect((await cells({ any: { type: t.any(), values: scattered } })).slice(0, 2)).toEqual(['value', '"{""k0"":0}"']);
});

test('text stays text in a spreadsheet, and is untouched in JSON Lines', async () => {
  const guarded = [
    '=1+1',
    '+x',
    '-x',
    '@SUM(A1)',
    '\t=x',
    '  =x',
    "'x",
    '007',
    '1e5',
    '1/2',
    '3 Mar',
    '$5',
    'TRUE',
    '#N/A',
  ];
  const plain = ['', 'idle', 'motor 2', 'a;=b', 'a,"b"\nc', 'may', '2 motors'];
  const posters = { text: { type: t.string(32), values: [...guarded, ...plain] } };
  const expected = [...guarded.map((text) => `'${text}`), ...plain].map((text) => `"${text.replaceAll('"', '""')}"`);
  expect((await cells(posters)).slice(1)).toEqual(expected);
  expect((await cells(posters, 'jsonl')).map((cell) => JSON.parse(`{${cell}`).value)).toEqual(posters.text.values);

  const named = await openRecording(await recordPosters({ '=name': { type: t.i8, values: [-1] } }));
  expect((await collect(named.export()))[1]).toMatch(/,"'=name",1,-1\n$/);
});

test('names, --from and --to choose the rows, across chunks', async () => {
  const values = Array.from({ length: 200 }, () => new Uint8Array(20_000));
  const file = await recordPosters({ a: { type: t.bytes, values }, b: { type: t.u8, values: [1] } });
  const samples = await samplesOf(file, { patterns: ['a'] });
  const [from, to] = [samples[109], samples[169]].map(({ elapsed }) => (elapsed / 1000).toFixed(9));
  const versions = async (...args: string[]) => {
    const { stdout } = await h2(testDomain(), ['export', file, ...args]);
    return stdout
      .split('\n')
      .slice(1, -1)
      .map((line) => Number(line.split(',')[3]));
  };
  expect(await versions('--from', from, '--to', to, 'a')).toEqual(
    samples.slice(109, 170).map(({ version }) => version),
  );
  expect(await samplesOf(file, { patterns: ['b'] })).toMatchObject([{ value: 1 }]);
  expect(await samplesOf(file, { from: 1e6 })).toEqual([]);
});

test('a wrong name, range or format is refused with its cause', async () => {
  const file = await recordPosters({ 'robot/pose': specimens['robot/pose'] });
  const refusal = async (args: string[], status: number, text: string) =>
    expect(await h2(testDomain(), ['export', file, ...args])).toMatchObject({
      status,
      stdout: '',
      stderr: expect.stringContaining(text),
    });
  await refusal(['robot/psoe'], 3, 'has no poster "robot/psoe"; did you mean "robot/pose"?');
  await refusal(['--from', '2', '--to', '1'], 1, '--from 2 is after --to 1');
  const recording = await openRecording(file);
  await expect(collect(recording.export({ patterns: ['x'] }))).rejects.toMatchObject({ code: 'ERR_NOT_FOUND' });
  await expect(collect(recording.export({ from: Number.NaN }))).rejects.toThrow('from must be 0 or more');
  await expect(collect(recording.export({ format: 'xml' as never }))).rejects.toThrow("format must be 'csv' or");
});

test('a closed pipe ends an export quietly', async () => {
  const values = Array.from({ length: 100 }, () => new Uint8Array(50_000));
  const run = startH2(testDomain(), ['export', await recordPosters({ a: { type: t.bytes, values } })]);
  await run.printed('time,');
  run.child.stdout.destroy();
  expect(await run.exited).toMatchObject({ status: 0, stderr: '' });
});

test('h2 info summarises a file', async () => {
  const file = await recordPosters({ pose: specimens['robot/pose'], quiet: specimens['never written'] });
  const { status, stdout } = await h2(testDomain(), ['info', file]);
  expect(stdout).toMatch(/^values +2, and 0 missed$/m);
  expect(stdout).toMatch(
    /^pose +2 +0 .*Hz +48 B +\{ x: f64, y: f64, mode: enum\(idle, moving\) \}\nquiet +0 +0 +- +0 B +u8$/m,
  );
  expect(status).toBe(0);
  expect(JSON.parse((await h2(testDomain(), ['info', file, '--json'])).stdout)).toMatchObject({
    file,
    warning: null,
    posters: [
      { name: 'pose', values: 2, missed: 0, first: 0, type: specimens['robot/pose'].type.descriptor },
      { name: 'quiet', values: 0, first: null },
    ],
  });
});
