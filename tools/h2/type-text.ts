// Types and services, in the words of `t`.
import type { Descriptor, Service, Type } from 'comlib';
import { type Json, stringify } from '../../lib/text/json.js';
import { paint, printable } from './output.js';

const LONGEST_INLINE_STRUCT = 60;

/** A type on one line. */
export function typeLine(type: Descriptor): string {
  return typeText(type, Number.POSITIVE_INFINITY);
}

/** A type, with each long struct spread over lines. */
export function typeLines(type: Descriptor): string[] {
  return typeText(type, LONGEST_INLINE_STRUCT).split('\n');
}

function typeText(type: Descriptor, longest: number): string {
  switch (type.kind) {
    case 'string':
      return `string(${type.size})`;
    case 'enum':
      return `enum(${type.names.map((name) => (/^[\w-]+$/.test(name) ? name : stringify(name))).join(', ')})`;
    case 'array':
      return `array(${typeText(type.item, longest)}, ${type.length})`;
    case 'sequence':
    case 'vector':
      return `${type.kind}(${typeText(type.item, longest)}, ${type.max})`;
    case 'optional':
      return `optional(${typeText(type.item, longest)})`;
    case 'struct': {
      const fields = type.fields.map((field) => `${field.name}: ${typeText(field.type, longest)}`);
      const inline = `{ ${fields.join(', ')} }`;
      return inline.length <= longest ? inline : `{\n  ${fields.join('\n').replaceAll('\n', '\n  ')}\n}`;
    }
    default:
      return type.kind;
  }
}

const isVoid = (type?: Type<unknown>): type is undefined => type === undefined || type.descriptor.kind === 'void';

/** Each method's signature, doc, progress and errors. */
export function serviceLines(service: Service): string[] {
  return Object.entries(service).flatMap(([name, { input, output, progress, errors = {}, doc }]) => {
    const part = (before: string, type?: Type<unknown>): string =>
      isVoid(type) ? '' : before + typeLine(type.descriptor);
    const details = [
      ...(doc ? doc.split(/\r?\n/) : []),
      ...(isVoid(progress) ? [] : [part('progress: ', progress)]),
      ...Object.entries(errors).map(([code, detail]) => `error ${code}${part(': ', detail)}`),
    ];
    const signature = `${paint('bold', printable(name))}(${part('', input)})${part(' -> ', output)}`;
    return [signature, ...details.map((line) => `    ${printable(line)}`)];
  });
}

/** A service with a descriptor in place of each type. */
export function serviceJson(service: Service): Json {
  const text = JSON.stringify(service, (_, part) => (typeof part?.encode === 'function' ? part.descriptor : part));
  return JSON.parse(text) as Json;
}
