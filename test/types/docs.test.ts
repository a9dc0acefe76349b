import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { runScript } from './script.js';

test('the examples print what their comments say', () => {
  const source = codeBlocks('docs/types.md', 'ts').join('\n');
  const promised = [...source.matchAll(/\/\/ → (.*)/g)].map((match) => match[1]);
  expect(runScript(transformSync(source, { loader: 'ts' }).code).split('\n')).toEqual(promised);
});
