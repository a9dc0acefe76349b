import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { type Descriptor, t } from 'comlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkDescriptor, layoutOf } from '../../dist/lib/types/descriptor.js';
import { scratch } from '../support/files.js';
import { seed, typedValues } from './generate.js';

const C_NAMES: Record<string, string> = { bool: 'bool', enum: 'uint32_t', f32: 'float', f64: 'double' };

/** A C program, with the lines that it should print. Empty structs, as GNU C has them, stand for void. */
class Program {
  readonly expected: string[] = [];
  private readonly typedefs: string[] = [];
  private readonly statements: string[] = [];

  /** Declares the type, prints its size, alignment and offsets, and returns its C name. */
  declare(type: Descriptor): string {
    const members = this.membersOf(type);
    const declarator = members ? `struct { ${members.map(([, text]) => `${text};`).join(' ')} } @` : this.plain(type);
    const name = `T${this.typedefs.length}`;
    this.typedefs.push(`typedef ${declarator.replace('@', name)};`);

    const { size, alignment, descriptor } = t.from(type);
    const facts = [
      `sizeof(${name})`,
      `_Alignof(${name})`,
      ...(members ?? []).map(([id]) => `offsetof(${name}, ${id})`),
    ];
    this.statements.push(`printf("${name}${' %zu'.repeat(facts.length)}\\n", ${facts.join(', ')});`);
    this.expected.push(
      [name, size, alignment, ...(members ? layoutOf(checkDescriptor(descriptor)).offsets : [])].join(' '),
    );
    return name;
  }

  /** Builds the value by C assignments in zeroed memory, and prints its bytes. */
  dump(type: Descriptor, value: unknown) {
    this.statements.push(`{ static ${this.declare(type)} v;`);
    this.assign('v', type, value);
    this.statements.push('dump(&v, sizeof v); }');
    this.expected.push(Buffer.from(t.from(type).encode(value)).toString('hex'));
  }

  run() {
    const directory = scratch();
    const input = `${['stdbool', 'stddef', 'stdint', 'stdio', 'string'].map((name) => `#include <${name}.h>`).join('\n')}
      ${this.typedefs.join('\n')}
      static void dump(const void *start, size_t size) {
        for (size_t i = 0; i < size; i++) printf("%02x", ((const unsigned char *)start)[i]);
        puts("");
      }
      int main(void) { ${this.statements.join('\n')} }`;
    const binary = join(directory, 'layout');
    execFileSync('cc', ['-std=gnu11', '-w', '-x', 'c', '-o', binary, '-'], { input });
    return execFileSync(binary, { encoding: 'utf8', maxBuffer: 2 ** 26 })
      .split('\n')
      .slice(0, -1);
  }

  private membersOf(type: Descriptor): [name: string, declaration: string][] | undefined {
    if (type.kind === 'void') return [];
    if (type.kind === 'struct') return type.fields.map(({ name, type }) => [name, `${this.declare(type)} ${name}`]);
    if (type.kind === 'optional') {
      return [
        ['present', 'bool present'],
        ['value', `${this.declare(type.item)} value`],
      ];
    }
    if (!('max' in type)) return undefined;
    return [
      ['length', 'uint32_t length'],
      ['items', `${this.declare(type.item)} items[${type.max}]`],
    ];
  }

  private plain(type: Descriptor) {
    if (type.kind === 'string') return `char @[${type.size}]`;
    if (type.kind === 'array') return `${this.declare(type.item)} @[${type.length}]`;
    return `${C_NAMES[type.kind] ?? `${type.kind[0] === 'u' ? 'u' : ''}int${type.kind.slice(1)}_t`} @`;
  }

  private assign(target: string, type: Descriptor, value: unknown) {
    if (value === undefined) return;
    if (type.kind === 'struct') {
      for (const { name, type: field } of type.fields) this.assign(`${target}.${name}`, field, Object(value)[name]);
    } else if (type.kind === 'optional') {
      this.statements.push(`${target}.present = true;`);
      this.assign(`${target}.value`, type.item, value);
    } else if ('item' in type) {
      const items = Array.from(value as unknown[]);
      if (type.kind !== 'array') this.statements.push(`${target}.length = ${items.length};`);
      const first = type.kind === 'array' ? target : `${target}.items`;
      for (const [index, item] of items.entries()) this.assign(`${first}[${index}]`, type.item, item);
    } else if (type.kind === 'string') {
      const escaped = Buffer.from(String(value)).toString('hex').replace(/../g, '\\x$&');
      this.statements.push(`strcpy(${target}, "${escaped}");`);
    } else {
      this.statements.push(`${target} = ${type.kind === 'enum' ? type.names.indexOf(String(value)) : literal(value)};`);
    }
  }
}

function literal(value: unknown) {
  if (typeof value === 'bigint') return `${BigInt.asUintN(64, value)}ULL`;
  if (typeof value !== 'number') return String(value);
  if (Number.isNaN(value)) return '__builtin_nan("")';
  if (!Number.isFinite(value)) return `${Math.sign(value)} * __builtin_inf()`;
  return Object.is(value, -0) ? '-0.0' : value.toExponential();
}

test('sizes, alignments, offsets and bytes are those of the C compiler', () => {
  const program = new Program();
  for (const [type, value] of fc.sample(typedValues, { seed, numRuns: 100 })) program.dump(type.descriptor, value);
  expect(program.expected.length).toBeGreaterThan(500);
  expect(program.run()).toEqual(program.expected);
});
