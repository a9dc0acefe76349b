// One source of settings. Each kind becomes a YAML tree, so that one walk checks them all.
import { ComlibError } from 'comlib';
import { Document, isAlias, isMap, isNode, isScalar, LineCounter, parseDocument, Scalar } from 'yaml';
import { readText } from './text.js';

export interface Layer {
  readonly root: unknown;
  /** Where a node was written, for messages. */
  locate(node: unknown): string;
  /** The node that this one stands for. `asText` says that a string is wanted. */
  resolve(node: unknown, asText: boolean): unknown;
  /** The plain JavaScript value of a node. */
  plain(node: unknown): unknown;
}

function layerOf(document: Document, locate: Layer['locate']): Layer {
  return {
    root: document.contents,
    locate,
    resolve(node) {
      if (!isAlias(node)) return node;
      const target = node.resolve(document);
      if (target !== undefined) return target;
      throw new ComlibError('ERR_INVALID', `${locate(node)}: no anchor &${node.source} comes before this alias`);
    },
    plain: (node) => (isNode(node) ? node.toJS(document) : node),
  };
}

/** Slips that the parser reports in words of its own, by how their line looks. */
const SLIPS: [RegExp, string][] = [
  [/^\s*\/[/*]/, 'a comment must begin with #'],
  [/^\s*```/, 'this line is Markdown, and no part of the configuration'],
  [/^\u00a0|[: ]\u00a0/, 'this line has a no-break space where a plain one is needed'],
];

/** No setting's name can hold a hyphen, so this key never clashes with one. */
const VERSION_KEY = 'format-version';
const VERSION = 1n;

/** Checks a file's version, which is 1 where it gives none, and leaves only the settings. */
function takeVersion({ contents }: Document, locate: Layer['locate']): void {
  if (!isMap(contents)) return;
  const pair = contents.items.find(({ key }) => isScalar(key) && key.value === VERSION_KEY);
  if (pair === undefined) return;
  const version = isScalar(pair.value) ? pair.value.value : undefined;
  if (typeof version !== 'bigint' || version < 1n) {
    const problem = `${VERSION_KEY} must be a whole number from 1, without quotes`;
    throw new ComlibError('ERR_INVALID', `${locate(pair.key)}: ${problem}`);
  }
  if (version > VERSION) {
    const problem = `this file has format version ${version}, and this comlib reads version ${VERSION}; upgrade comlib`;
    throw new ComlibError('ERR_VERSION', `${locate(pair.key)}: ${problem}`);
  }
  contents.delete(VERSION_KEY);
}

/** JSON is YAML too, so one parser reads both, whatever the file is called. */
export function fileLayer(path: string): Layer {
  const lines = new LineCounter();
  const text = readText(path);
  const document = parseDocument(text, { lineCounter: lines, intAsBigInt: true, prettyErrors: false });
  const at = (offset: number): string => `${path}:${lines.linePos(offset).line}`;
  const [problem] = [...document.errors, ...document.warnings];
  if (problem) {
    const line = text.split('\n')[lines.linePos(problem.pos[0]).line - 1] ?? '';
    const slip = SLIPS.find(([look]) => look.test(line))?.[1];
    const message = problem.code === 'MULTIPLE_DOCS' ? 'a second document begins here' : (slip ?? problem.message);
    throw new ComlibError('ERR_INVALID', `${at(problem.pos[0])}: ${message}`);
  }
  const locate = (node: unknown): string => (isNode(node) && node.range ? at(node.range[0]) : path);
  takeVersion(document, locate);
  return layerOf(document, locate);
}

export function objectLayer(values: object): Layer {
  return layerOf(new Document(values, { aliasDuplicateObjects: false }), () => 'config');
}

/** `key=value`. The value is taken as it is where a string is wanted, and as YAML elsewhere. */
export function assignmentLayer(assignment: string, origin = `--set ${assignment}`): Layer {
  const equals = assignment.indexOf('=');
  if (equals < 1) throw new ComlibError('ERR_INVALID', `${origin}: write it as key=value`);
  const text = new Scalar(assignment.slice(equals + 1));
  const document = new Document(new Map([[assignment.slice(0, equals).trim(), text]]));
  const layer = layerOf(document, () => origin);
  return {
    ...layer,
    resolve(node, asText) {
      if (node !== text || asText) return layer.resolve(node, asText);
      const { contents, errors } = parseDocument(text.value, { intAsBigInt: true, prettyErrors: false });
      if (errors.length > 0) throw new ComlibError('ERR_INVALID', `${origin}: ${errors[0].message}`);
      return contents;
    },
  };
}
