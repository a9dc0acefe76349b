// A device stores its type as the JSON of its descriptor. One that was made in C stores none.
import { native } from '../addon.js';
import { invalid, optionalInteger } from '../checks.js';
import { ComlibError } from '../errors.js';
import { firstDifference, isType, type Type, t } from '../types/index.js';

export function checkType<T>(what: string, type: Type<T>): Type<T> {
  if (isType(type)) return type;
  throw invalid(what, type, 'a type made by t, such as t.any()');
}

export function textOf(type: Type<unknown>): string {
  return JSON.stringify(checkType('the type', type).descriptor);
}

/** The text to create a device with. One that stores none holds bytes, so `t.bytes` takes it over, not replaces it. */
export function textToCreate(type: Type<unknown>, { where, name }: { where: string; name: string }): string {
  const text = textOf(type);
  if (type.descriptor.kind !== 'bytes') return text;
  try {
    return native.domainInspect(where, name).storedType === '' ? '' : text;
  } catch {
    // It is missing, or creating it will give the same error.
    return text;
  }
}

/** Runs `parse` on what a device stores, which may be anything at all. */
export function parseStored<T>(text: string, device: string, parse: (json: unknown) => T): T {
  try {
    return parse(JSON.parse(text));
  } catch (cause) {
    const message = `"${device}" has a damaged type: ${(cause as Error).message}`;
    throw new ComlibError('ERR_CORRUPT', message, { device, cause });
  }
}

export function typeFrom(text: string, device: string): Type<unknown> {
  return text === '' ? t.bytes : parseStored(text, device, t.from);
}

export function mismatch(title: string, device: string, difference: string): ComlibError {
  return new ComlibError('ERR_TYPE_MISMATCH', `${title} has another type: ${difference}`, { device });
}

/** The type to use on a device that has `room` bytes for a value: the wanted one, checked, or else the stored one. */
export function agreeOnType<T>(
  wanted: Type<T> | undefined,
  text: string,
  title: string,
  device: string,
  room: () => number,
): Type<T> {
  if (wanted === undefined) return typeFrom(text, device) as Type<T>;
  if (text === textOf(wanted)) return wanted;
  if (text === '' && wanted.size !== undefined) {
    if (wanted.size <= room()) return wanted;
    throw mismatch(title, device, `this one takes ${wanted.size} bytes, and the device holds ${room()}`);
  }
  const difference = firstDifference(wanted, typeFrom(text, device));
  if (difference !== undefined) throw mismatch(title, device, difference);
  return wanted;
}

/** Sorts out the two forms of `open` and `find`: with a type and then options, or with options alone. */
export function typeAndOptions<T, O>(
  second: Type<T> | O | undefined,
  third: O | undefined,
): [Type<T> | undefined, O | undefined] {
  if (second === undefined) return [undefined, third];
  const isOptions =
    third === undefined && typeof second === 'object' && second !== null && !isType(second) && !('kind' in second);
  return isOptions ? [undefined, second as O] : [checkType('the type', second as Type<T>), third];
}

/** The room that a value needs: its type's size, where that has one. */
export function sizeFor(type: Type<unknown>, size: number | undefined): number | undefined {
  const given = optionalInteger('size', size, type.size ?? 1);
  return type.size ?? given;
}
