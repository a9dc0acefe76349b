// The VALUE of a command line: JSON or YAML, or `-` for standard input.
import { ComlibError, type Type } from 'comlib';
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
/** An integer that JSON.parse would round, or a number that it would make infinite. */
const BEYOND_A_DOUBLE = /(?<![\d.])\d{16,}(?![\d.eE])|\d[eE]\+?\d{3}/;

/**
 * Each value, checked against the type. Standard input may hold many: lines of JSON, which are taken as they arrive,
 * or YAML documents, which are all checked before the first is given.
 */
export async function* readValues(argument: string, type: Type<unknown>): AsyncGenerator<unknown> {
  let count = 0;
  for await (const source of argument === '-' ? inputSources() : [{ text: argument }]) {
    const values = await valuesOf(source, type);
    count += values.length;
    yield* values;
  }
  if (count > 0) return;
  throw new ComlibError('ERR_INVALID', `${argument === '-' ? 'standard input' : 'VALUE'} holds no value`);
}

async function* inputSources(): AsyncGenerator<Source> {
  const held: string[] = [];
  let form: 'lines' | 'whole' | undefined;
  let line = 0;
  for await (const text of inputLines()) {
    line++;
    if (form === undefined && !NO_CONTENT.test(text)) form = parseJson(text) === undefined ? 'whole' : 'lines';
    if (form === 'lines' && !NO_CONTENT.test(text)) yield { text, line };
    if (form !== 'lines') held.push(`${text}\n`);
  }
  if (form === 'whole') yield { text: held.join('') };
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

/** `isText`: the type wants text, so a bare `007` or `true` is taken as it is spelled. */
async function parseYaml(text: string, isText: boolean): Promise<unknown[]> {
  const { isScalar, parseAllDocuments, visit } = await import('yaml');
  const refuse = (problem: string): never => {
    throw new ComlibError('ERR_INVALID', problem);
  };
  const documents = parseAllDocuments(text, { intAsBigInt: true, merge: true, stringKeys: true });
  return documents.flatMap((document) => {
    const [problem] = [...document.errors, ...document.warnings];
    if (problem) refuse(`the value is neither JSON nor YAML: ${problem.message.replace(/:?\n.*/s, '')}`);
    const { contents } = document;
    if (isScalar(contents) && contents.type === 'PLAIN' && contents.tag === undefined) {
      if (contents.source === '') return [];
      if (isText) return [contents.source];
    }
    visit(document, {
      Scalar(_, scalar) {
        const { value, source = '' } = scalar;
        if (typeof value === 'number' && !Number.isFinite(value) && /\d/.test(source)) {
          refuse(`${source} is too large for a number`);
        }
        if (typeof value === 'bigint') scalar.value = source === '-0' ? -0 : narrow(value);
      },
      Pair(_, { key, value }) {
        // YAML reads {x:1} as the key "x:1" with no value, and {x: 1,5} as two keys.
        if (value === null) refuse(`"${String(key)}" has no value; write {name: value}, with a space after the colon`);
      },
    });
    return [document.toJS()];
  });
}

/** A bigint only for what a number would round, and 64 bits can hold. */
function narrow(integer: bigint): number | bigint {
  const fits = integer >= -(2n ** 63n) && integer < 2n ** 64n;
  return fits && !Number.isSafeInteger(Number(integer)) ? integer : Number(integer);
}
