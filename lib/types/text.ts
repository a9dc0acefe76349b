import { type Descriptor, type DescriptorOf, describe, fieldPath } from './descriptor.js';

/** A type on one line, such as `{ name: string<16>, xyz: f64[3] }`. */
export function format(type: Descriptor): string {
  switch (type.kind) {
    case 'string':
      return `string<${type.size}>`;
    case 'enum':
      return `enum(${type.names.map((name) => (/^\w+$/.test(name) ? name : JSON.stringify(name))).join(', ')})`;
    case 'array': {
      // As in C, the outermost length comes first.
      let lengths = '';
      let item: Descriptor = type;
      for (; item.kind === 'array'; item = item.item) lengths += `[${item.length}]`;
      return format(item) + lengths;
    }
    case 'sequence':
    case 'vector':
      return `${type.kind}<${format(type.item)}, ${type.max}>`;
    case 'optional':
      return `optional<${format(type.item)}>`;
    case 'struct':
      if (type.fields.length === 0) return '{}';
      return `{ ${type.fields.map((field) => `${field.name}: ${format(field.type)}`).join(', ')} }`;
    default:
      return type.kind;
  }
}

/** Says where a program's type first differs from a device's, or nothing where they are equal. */
export function difference(here: Descriptor, stored: Descriptor, path: string): string | undefined {
  if (here.kind === 'struct' && stored.kind === 'struct') return fieldDifference(here, stored, path);
  if (here.kind === 'enum' && stored.kind === 'enum') return nameDifference(here.names, stored.names, path);
  if (here.kind !== stored.kind || boundOf(here) !== boundOf(stored)) {
    return contrast(path || 'the type', brief(here), brief(stored));
  }
  if (!('item' in here && 'item' in stored)) return undefined;
  return difference(here.item, stored.item, here.kind === 'optional' ? path : `${path || 'value'}[]`);
}

function contrast(subject: string, here: string, stored: string): string {
  return `${subject} is ${here} here, and ${stored} in the device`;
}

function boundOf(type: Descriptor): number | undefined {
  if (type.kind === 'string') return type.size;
  if (type.kind === 'array') return type.length;
  return 'max' in type ? type.max : undefined;
}

function brief(type: Descriptor): string {
  const text = format(type);
  if (text.length <= 60) return text;
  const bound = boundOf(type);
  return `${/^[aeo]/.test(type.kind) ? 'an' : 'a'} ${type.kind}${bound === undefined ? '' : ` of ${bound}`}`;
}

function nameDifference(here: readonly string[], stored: readonly string[], path: string): string | undefined {
  const show = (name: string | undefined): string => (name === undefined ? 'missing' : describe(name));
  for (let index = 0; index < Math.max(here.length, stored.length); index++) {
    if (here[index] === stored[index]) continue;
    return contrast(`name ${index + 1} of ${path || 'the enum'}`, show(here[index]), show(stored[index]));
  }
  return undefined;
}

function fieldDifference(
  here: DescriptorOf<'struct'>,
  stored: DescriptorOf<'struct'>,
  path: string,
): string | undefined {
  for (let index = 0; index < Math.max(here.fields.length, stored.fields.length); index++) {
    const ours = here.fields.at(index);
    const theirs = stored.fields.at(index);
    if (ours && ours.name === theirs?.name) {
      const found = difference(ours.type, theirs.type, fieldPath(path, ours.name));
      if (found !== undefined) return found;
      continue;
    }
    const onlyHere = ours && !stored.fields.some((field) => field.name === ours.name);
    const onlyStored = theirs && !here.fields.some((field) => field.name === theirs.name);
    if (onlyHere && !onlyStored) return contrast(fieldPath(path, ours.name), brief(ours.type), 'missing');
    if (onlyStored && !onlyHere) return contrast(fieldPath(path, theirs.name), 'missing', brief(theirs.type));
    return contrast(`field ${index + 1}${path && ` of ${path}`}`, `${ours?.name}`, `${theirs?.name}`);
  }
  return undefined;
}
