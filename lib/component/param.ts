import type { Type } from 'comlib';

/** What can be said of an argument or a setting, beyond its type. */
export interface ParamOptions<T> {
  /** With one, the value may be left out. */
  default?: T;
  /** Shown by `h2 call` and by `--help`. */
  doc?: string;
  /** The least that a number may be. */
  min?: number;
  /** The most that a number may be. */
  max?: number;
  /** Returns what is wrong with the value, such as "must be even", or nothing where it is good. */
  check?(value: T): string | undefined;
}

/** An argument or a setting. */
export interface Param<T> extends ParamOptions<T> {
  readonly type: Type<T>;
}

/** Describes an argument or a setting. Where the type says it all, the type alone will do. */
export function param<T>(
  type: Type<T>,
  options: ParamOptions<NoInfer<T>> & { default: NoInfer<T> },
): Param<T> & { default: T };
export function param<T>(type: Type<T>, options: ParamOptions<NoInfer<T>>): Param<T>;
export function param<T>(type: Type<T>, options: ParamOptions<T>): Param<T> {
  return { ...options, type };
}

/** Arguments, results or settings, by name. */
export type Fields = Record<string, Type<unknown> | Param<unknown>>;

export type ValueOf<F> = F extends Type<infer T> ? T : F extends { type: Type<infer T> } ? T : never;
type MayBeLeftOut<F> = F extends { default: unknown } ? true : undefined extends ValueOf<F> ? true : false;
type Flat<T> = { [K in keyof T]: T[K] } & {};

/** The fields with their defaults filled in. */
export type Values<F> = Flat<{ -readonly [K in keyof F]: ValueOf<F[K]> }>;
/** The fields as somebody gives them. */
export type Given<F> = Flat<
  { -readonly [K in keyof F as MayBeLeftOut<F[K]> extends true ? never : K]: ValueOf<F[K]> } & {
    -readonly [K in keyof F as MayBeLeftOut<F[K]> extends true ? K : never]?: ValueOf<F[K]>;
  }
>;

export function paramsOf(fields: Fields = {}): [name: string, param: Param<unknown>][] {
  return Object.entries(fields).map(([name, field]) => [name, 'descriptor' in field ? { type: field } : field]);
}

export function isConstrained({ min, max, check }: Param<unknown>): boolean {
  return min !== undefined || max !== undefined || check !== undefined;
}

/** What is wrong with a value of the right type, in words that follow its name. */
export function problemWith(value: unknown, param: Param<unknown>): string | undefined {
  if (value === undefined) return undefined;
  const { min, max } = param;
  // Negated, so that NaN fails.
  if (min !== undefined && !((value as number) >= min)) return `must be at least ${min}, not ${value}`;
  if (max !== undefined && !((value as number) <= max)) return `must be at most ${max}, not ${value}`;
  return param.check?.(value);
}
