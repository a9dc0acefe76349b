// A fixed-layout type as a header for C11 and C++11.
import { createHash } from 'node:crypto';
import { type Descriptor, t } from 'comlib';
import { stringify } from '../../lib/text/json.js';
import { Scope, wordsOf } from './c-names.js';

/** A declaration is `base name suffix`, as in `double position[3]`. */
interface CType {
  base: string;
  suffix: string;
}

interface Member {
  name: string;
  type: Descriptor;
}

/** The header. Its type is `typeName`, by default the device's name in PascalCase. */
export function cHeader(device: string, type: Descriptor, typeName = pascalCase(device)): string[] {
  const header = new Header();
  const name = header.declareRoot(type, typeName);
  // Two headers that give one name to different types then clash aloud, where a plain guard would drop the second.
  const digest = createHash('sha256').update(JSON.stringify(type)).digest('hex').slice(0, 8).toUpperCase();
  const guard = `COMLIB_TYPE_${name}_${digest}_H`;
  return [
    comment(`The type of ${stringify(device)}. Made by h2 type --c; for C11 and C++11, or later.`),
    `#ifndef ${guard}`,
    `#define ${guard}`,
    '',
    ...['assert', 'stdbool', 'stddef', 'stdint'].map((file) => `#include <${file}.h>`),
    '',
    ...header.lines,
    '#endif',
  ];
}

function pascalCase(text: string): string {
  // A word in capitals alone could be somebody's macro.
  const words = wordsOf(text).map((word) => (word === word.toUpperCase() ? word.toLowerCase() : word));
  const name = words.map((word) => word[0].toUpperCase() + word.slice(1)).join('');
  return /^[A-Z]/.test(name) ? name : `Device${name}`;
}

function upperSnakeCase(text: string): string {
  return wordsOf(text.replace(/([a-z\d])([A-Z])/g, '$1_$2'))
    .join('_')
    .toUpperCase();
}

function comment(text: string): string {
  return `/* ${text.replace(/\*(?=\/)|\/(?=\*)/g, '$&\\')} */`;
}

/** The library's own figures, so the header's assertions hold the compiler to what is in memory. */
function sizeOf(type: Descriptor): number {
  return t.from(type).size ?? 0;
}

function alignmentOf(type: Descriptor): number {
  return t.from(type).alignment ?? 1;
}

class Header {
  readonly lines: string[] = [];
  readonly #scope = new Scope();

  declareRoot(type: Descriptor, wanted: string): string {
    const isNamed = type.kind === 'enum' || membersOf(type) !== undefined;
    if (isNamed) return this.#declare(type, wanted).base;
    const name = this.#scope.claim(wanted);
    const { base, suffix } = this.#declare(type, name);
    this.lines.push(`typedef ${base} ${name}${suffix};`, assertion(`sizeof(${name})`, sizeOf(type)), '');
    return name;
  }

  /** Writes out whatever the type needs, named after `wanted`, and says how to refer to it. */
  #declare(type: Descriptor, wanted: string): CType {
    const members = membersOf(type);
    if (members !== undefined) return { base: this.#declareStruct(type, members, wanted), suffix: '' };
    switch (type.kind) {
      case 'string':
        return { base: 'char', suffix: `[${type.size}]` };
      case 'array': {
        const item = this.#declare(type.item, `${wanted}_item`);
        return { base: item.base, suffix: `[${type.length}]${item.suffix}` };
      }
      case 'enum':
        return { base: this.#declareEnum(type.names, wanted), suffix: '' };
      default:
        return { base: SCALARS[type.kind], suffix: '' };
    }
  }

  #declareEnum(names: readonly string[], wanted: string): string {
    const name = this.#scope.claim(wanted);
    const constants = names.map((text, index) => {
      const word = upperSnakeCase(text) || String(index);
      const constant = this.#scope.claim(`${upperSnakeCase(name).replace(/^(?![A-Z])/, 'E')}_${word}`);
      return `  ${constant} = ${index}, ${comment(stringify(text))}`;
    });
    this.lines.push(`typedef uint32_t ${name};`, 'enum {', ...constants, '};', '');
    return name;
  }

  #declareStruct(type: Descriptor, members: Member[], wanted: string): string {
    const name = this.#scope.claim(wanted);
    const isList = type.kind === 'sequence' || type.kind === 'vector';
    // C has no member of size 0.
    const stored = members.filter((member) => sizeOf(member.type) > 0);
    const cTypes = stored.map((member) => this.#declare(member.type, isList ? name : `${name}_${member.name}`));
    // In C++ a member must not take the name of a type that its struct uses.
    const scope = new Scope([name, ...cTypes.map(({ base }) => base)]);
    const ownNames = new Set(members.map((member) => member.name));
    const fields: string[] = [];
    const assertions = [assertion(`sizeof(${name})`, sizeOf(type))];
    let end = 0;
    for (const [i, member] of stored.entries()) {
      const field = scope.claim(member.name, ownNames);
      const alignment = alignmentOf(member.type);
      const offset = Math.ceil(end / alignment) * alignment;
      end = offset + sizeOf(member.type);
      const remark = field === member.name ? '' : ` ${comment(stringify(member.name))}`;
      fields.push(`  ${cTypes[i].base} ${field}${cTypes[i].suffix};${remark}`);
      assertions.push(assertion(`offsetof(${name}, ${field})`, offset));
    }
    this.lines.push(`typedef struct ${name} {`, ...fields, `} ${name};`, ...assertions, '');
    return name;
  }
}

const SCALARS: Record<string, string> = {
  bool: 'bool',
  f32: 'float',
  f64: 'double',
  ...Object.fromEntries(
    [8, 16, 32, 64].flatMap((bits) => [
      [`i${bits}`, `int${bits}_t`],
      [`u${bits}`, `uint${bits}_t`],
    ]),
  ),
};

function assertion(expression: string, expected: number): string {
  return `static_assert(${expression} == ${expected}, "not comlib's layout");`;
}

/** The members of a type that is a struct in C. */
function membersOf(type: Descriptor): Member[] | undefined {
  switch (type.kind) {
    case 'struct':
      return [...type.fields];
    case 'optional':
      return [
        { name: 'present', type: { kind: 'bool' } },
        { name: 'value', type: type.item },
      ];
    case 'sequence':
    case 'vector':
      return [
        { name: 'length', type: { kind: 'u32' } },
        { name: 'items', type: { kind: 'array', item: type.item, length: type.max } },
      ];
    default:
      return undefined;
  }
}
