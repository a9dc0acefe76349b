// Checked by the compiler, and never run.
import { type Descriptor, type Infer, type Type, t } from 'comlib';

type Flat<T> = T extends Float32Array ? T : T extends object ? { [K in keyof T]: Flat<T[K]> } : T;
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function holds<_ extends true>(): void;

const Robot = t.struct({
  id: t.u64,
  on: t.bool,
  name: t.string(8),
  mode: t.enum(['idle', 'moving']),
  xyz: t.array(t.f64, 3),
  path: t.sequence(t.struct({ x: t.f32 }), 4),
  scan: t.vector(t.f32, 360),
  goal: t.optional(t.i32),
});

interface Expected {
  id: bigint;
  on: boolean;
  name: string;
  mode: 'idle' | 'moving';
  xyz: number[];
  path: { x: number }[];
  scan: Float32Array;
  goal?: number | undefined;
}
holds<Same<Flat<Infer<typeof Robot>>, Expected>>();
Robot satisfies Type<unknown>;
const [told, untold, rebuilt] = [t.any<{ a: 1 }>(), t.any(), t.from({})] as const;
holds<Same<Infer<typeof told>, { a: 1 }>>();
holds<Same<Infer<typeof untold>, unknown>>();
holds<Same<Infer<typeof rebuilt>, unknown>>();
holds<Same<Extract<Descriptor, { kind: 'string' }>['size'], number>>();

// @ts-expect-error: its values are numbers.
t.f64 satisfies Type<string>;
// @ts-expect-error: a vector holds numbers.
t.vector(t.bool, 2);
// @ts-expect-error: not one of the names.
t.enum(['a']).encode('b');
// @ts-expect-error: a required field is missing.
t.struct({ x: t.u8, y: t.optional(t.u8) }).encode({ y: 1 });
// @ts-expect-error: only `t` makes a type.
t.optional({ descriptor: t.u8.descriptor, size: 1, alignment: 1, encode: t.u8.encode, decode: t.u8.decode });
