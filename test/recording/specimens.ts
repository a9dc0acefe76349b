// One poster of every kind, with awkward values. fixtures/format-1.mcap holds exactly these, so add new ones elsewhere.
import { t } from 'comlib';
import type { Posters } from './support.js';

const Point = t.struct({ x: t.f32, label: t.optional(t.string(8)) });

export const specimens: Posters = {
  'robot/pose': {
    type: t.struct({ x: t.f64, y: t.f64, mode: t.enum(['idle', 'moving']) }),
    values: [
      { x: 1.5, y: -0, mode: 'idle' },
      { x: Number.NaN, y: Number.NEGATIVE_INFINITY, mode: 'moving' },
    ],
  },
  numbers: {
    type: t.struct({
      a: t.i8,
      b: t.u64,
      c: t.u8,
      d: t.i16,
      e: t.i64,
      f: t.u16,
      g: t.f32,
      h: t.bool,
      i: t.i32,
      j: t.u32,
    }),
    values: [
      {
        a: -128,
        b: 2n ** 64n - 1n,
        c: 255,
        d: -32768,
        e: -(2n ** 63n),
        f: 65535,
        g: 0.5,
        h: true,
        i: -1,
        j: 2 ** 32 - 1,
      },
    ],
  },
  scalar: { type: t.f64, values: [Math.PI] },
  text: { type: t.string(32), values: ['', 'café 🤖 ロボット', '\ufeffmarked', 'x'.repeat(31)] },
  enum: {
    type: t.enum(['', 'not ready', 'not_ready', 'TRUE', 'ok', 'OK', '1st', 'é']),
    values: ['', 'é', 'not_ready'],
  },
  keywords: {
    type: t.struct({
      struct: t.u8,
      struct_: t.u8,
      default: t.u8,
      _x: t.u8,
      a: t.u8,
      A: t.u8,
      toString: t.optional(t.u8),
    }),
    values: [{ struct: 1, struct_: 2, default: 3, _x: 4, a: 5, A: 6, toString: undefined }],
  },
  matrix: {
    type: t.array(t.array(t.i16, 3), 2),
    values: [
      [
        [1, 2, 3],
        [4, 5, 6],
      ],
    ],
  },
  nested: {
    type: t.sequence(t.array(t.sequence(Point, 2), 2), 3),
    values: [[], [[[], [{ x: 1 }, { x: 2, label: 'two' }]]]],
  },
  optional: {
    type: t.optional(t.vector(t.f64, 16)),
    values: [undefined, new Float64Array(), new Float64Array(12).fill(0.1)],
  },
  bytes: { type: t.bytes, values: [new Uint8Array(), Uint8Array.of(0, 255, 10)] },
  void: { type: t.void, values: [undefined, undefined] },
  any: {
    type: t.any(),
    values: [null, 'text', { big: 2n ** 63n, when: new Date(1e12), list: [Number.NaN, { deep: true }] }],
  },
  'never written': { type: t.u8, values: [] },
};
