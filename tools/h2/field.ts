// `--field a.b[2].c`: one part of a value.
import { ComlibError, type Descriptor } from 'comlib';
import { member } from '../../lib/text/member.js';
import { UsageError } from './failure.js';
import { suggestion } from './nearest.js';
import { typeLine } from './type-text.js';

/** A part of a type's values. */
export interface Field {
  descriptor: Descriptor;
  /** Undefined where this value lacks it. */
  pick(value: unknown): unknown;
}

/** Checks the path against the type, as far as that is fixed. An index is `a[0]` or `a.0`. */
export function selectField(path: string, type: Descriptor): Field {
  const steps = path
    .replace(/\[(\d+)\]/g, '.$1')
    .replace(/^\./, '')
    .split('.');
  if (steps.includes('')) throw new UsageError(`"${path}" is not a field's path, such as pose.x or joints[0].angle`);
  return { descriptor: steps.reduce(partType, type), pick: (value) => steps.reduce(member, value) };
}

function partType(type: Descriptor, step: string): Descriptor {
  if (type.kind === 'any') return type;
  if (type.kind === 'optional') return partType(type.item, step);
  const isIndex = /^(0|[1-9]\d*)$/.test(step);
  if (type.kind === 'bytes' && isIndex) return { kind: 'u8' };
  if ('item' in type && isIndex && Number(step) < ('length' in type ? type.length : type.max)) return type.item;
  const fields = type.kind === 'struct' ? type.fields : [];
  const field = fields.find(({ name }) => name === step);
  if (field !== undefined) return field.type;
  const hint = suggestion(
    step,
    fields.map(({ name }) => name),
  );
  throw new ComlibError('ERR_NOT_FOUND', `there is no field "${step}" in ${typeLine(type)}${hint}`);
}
