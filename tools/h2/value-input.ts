// The VALUE of a command line: JSON or YAML, or `-` for standard input.
import { ComlibError, type Type } from 'comlib';
import type { Document } from 'yaml';
import { fromJson } from '../../lib/text/json.js';
import { hasCode } from './failure.js';
import { inputLines } from './standard-input.js';

/** How the commands' help describes it. */
export const VALUE_HELP = 'JSON or YAML, or - for standard input';

/** Text that holds one value, or several YAML documents. */
interface Source {
  text: string;
  /** The line of standard input on which it starts. */
  line?: number;
}

const NO_CONTENT = /^\s*(---\s*)?(#.*)?$/;
const NO_SLASHES = 'neither JSON nor YAML has // comments; use #, or put the text in quotes';
/** An integer that JSON.parse would round, or a number that it would make infinite. */
const BEYOND_A_DOUBLE = /(?<![\d.])\d{16,}(?![\d.eE])|\d[eE]\+?\d{3}/;

/**
 * Each value, checked against the type. Standard input may hold many: one a line, which are taken as they arrive,
 * or YAML documents, which are all checked before the first is given.
 */
export async function* readValues(
  argument: string,
  type: Type<unknown>,
  input?: AsyncIterable<Buffer>,
): AsyncGenerator<unknown> {
  let count = 0;
  const sources = argument === '-' ? inputSources(input ?? process.stdin) : [argumentSource(argument, type)];
  for await (const source of sources) {
    const values = await valuesOf(source, type);
    count += values.length;
    yield* values;
  }
  if (count > 0) return;
  throw new ComlibError('ERR_INVALID', `${argument === '-' ? 'standard input' : 'VALUE'} holds no value`);
}

/** Where only text will do, an argument without quotes is that text, whatever YAML would make of its `:` or `#`. */
function argumentSource(text: string, { descriptor: { kind } }: Type<unknown>): Source {
  const isBareText = (kind === 'string' || kind === 'enum') && !/^["']/.test(text);
  return { text: isBareText ? JSON.stringify(text) : text };
}

async function* inputSources(input: AsyncIterable<Buffer>): AsyncGenerator<Source> {
  const held: string[] = [];
  let form: 'lines' | 'whole' | undefined;
  let line = 0;
  for await (const text of inputLines(input)) {
    line++;
    if (form === undefined && !NO_CONTENT.test(text)) form = isOneValue(text) ? 'lines' : 'whole';
    if (form === 'lines' && !NO_CONTENT.test(text)) yield { text, line };
    if (form !== 'lines') held.push(`${text}\n`);
  }
  if (form === 'whole') yield { text: held.join('') };
}

function isOneValue(line: string): boolean {
  const isBalanced = line.split('{').length === line.split('}').length;
  return (isBalanced && /^\s*\{.*\}\s*$/.test(line)) || parseJson(line) !== undefined;
}

async function valuesOf(source: Source, type: Type<unknown>): Promise<unknown[]> {
  try {
    const json = BEYOND_A_DOUBLE.test(source.text) ? undefined : parseJson(source.text);
    const isText = ['string', 'enum', 'bytes'].includes(type.descriptor.kind);
    const useJson = json !== undefined && (!isText || typeof json === 'string');
    return (useJson ? [json] : await parseYaml(source.text, isText)).map((each) => {
      const value = fromJson(each, type);
      type.encode(value);
      return value;
    });
  } catch (error) {
    if (source.line === undefined || !hasCode(error, 'ERR_INVALID', 'ERR_TOO_BIG')) throw error;
    throw new ComlibError(error.code, `line ${source.line} of standard input: ${error.message}`);
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function refuse(problem: string): never {
  throw new ComlibError('ERR_INVALID', problem);
}

/** `isText`: the type wants text, so a bare `007` or `true` is taken as it is spelled. */
async function parseYaml(text: string, isText: boolean): Promise<unknown[]> {
  const yaml = await import('yaml');
  return yaml.parseAllDocuments(text, { intAsBigInt: true, merge: true, stringKeys: true }).flatMap((document) => {
    const [problem] = [...document.errors, ...document.warnings];
    if (problem) {
      refuse(
        /^\s*\/\//m.test(text)
          ? NO_SLASHES
          : `the value is neither JSON nor YAML: ${problem.message.replace(/:?\n.*/s, '')}`,
      );
    }
    const { contents } = document;
    if (yaml.isScalar(contents) && contents.type === 'PLAIN' && contents.tag === undefined) {
      if (contents.source === '') return [];
      if (isText || typeof contents.value === 'string') return [bareText(text, contents.range)];
    }
    refine(document, yaml);
    return [document.toJS()];
  });
}

/** YAML would join its lines, and drop all after a `#`. */
function bareText(text: string, [start, end]: readonly number[]): string {
  const spelled = text.slice(start, end);
  if (spelled.includes('\n')) {
    refuse(
      spelled.startsWith('//') ? NO_SLASHES : 'text of several lines needs quotes: around each line, or around all',
    );
  }
  if (/^[ \t]+#/.test(text.slice(end))) refuse(`text with " #" in it needs quotes, or it ends at "${spelled}"`);
  return spelled;
}

/** Gives numbers their JavaScript form, and refuses what YAML reads otherwise than it was surely meant. */
function refine(document: Document, { visit }: typeof import('yaml')): void {
  visit(document, {
    Scalar(_, scalar) {
      const { value, source = '', type } = scalar;
      if (typeof value === 'number' && !Number.isFinite(value) && /\d/.test(source)) {
        refuse(`${source} is too large for a number`);
      }
      if (type === 'PLAIN' && /(^|\s)\/\/\s/.test(source)) refuse(NO_SLASHES);
      if (typeof value === 'bigint') scalar.value = source === '-0' ? -0 : narrow(value);
    },
    Pair(_, { key, value }) {
      // YAML reads {x:1} as the key "x:1" with no value, and {x: 1,5} as two keys.
      if (value === null) refuse(`"${String(key)}" has no value; write {name: 1.5}, with a space after the colon`);
    },
    Alias(_, alias, path) {
      const target = alias.resolve(document);
      if (target === undefined) refuse(`*${alias.source} is no YAML anchor; text that starts with * needs quotes`);
      if (path.includes(target)) refuse(`*${alias.source} refers to something that contains it`);
    },
  });
}

/** A bigint only for what a number would round, and 64 bits can hold. */
function narrow(integer: bigint): number | bigint {
  const fits = integer >= -(2n ** 63n) && integer < 2n ** 64n;
  return fits && !Number.isSafeInteger(Number(integer)) ? integer : Number(integer);
}
