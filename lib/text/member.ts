/** A member of a decoded value. An absent one is undefined even where objects inherit its name, as with `toString`. */
export function member(value: unknown, key: string | number): unknown {
  const present = typeof value === 'object' && value !== null && Object.hasOwn(value, key);
  return present ? (value as Record<string | number, unknown>)[key] : undefined;
}
