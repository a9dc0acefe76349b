import { ComlibError, type ErrorCode } from 'comlib';

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const isAbort = (error: unknown): boolean => (error as Error | null)?.name === 'AbortError';

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is ComlibError {
  return error instanceof ComlibError && codes.includes(error.code);
}

/** Shortens a message until it fits `t.string(size)`. */
export function clip(text: string, size: number): string {
  const room = new Uint8Array(size - 1);
  const { written } = new TextEncoder().encodeInto(text.replaceAll('\0', ' '), room);
  return new TextDecoder().decode(room.subarray(0, written));
}
