import fc from 'fast-check';
import { expect, test } from 'vitest';
import { globMatcher } from '../../dist/lib/text/glob.js';

test.each([
  ['robot/*', 'robot/arm/pose', true],
  ['*', '.hidden/..', true],
  ['robot', 'robot/pose', false],
  ['a.c', 'abc', false],
  ['?', '🤖', true],
  ['m[0-9]', 'm4', true],
  ['m[!0-9]', 'm4', false],
  ['m[^0-9]', 'mx', true],
  ['[]a]', ']', true],
  ['[!]]', 'a', true],
  ['[a-]', '-', true],
  ['*[', 'a[', true],
  ['*[]', 'a[]', true],
  ['a\\*', 'a*', true],
  ['a\\*', 'ab', false],
  ['*\\', 'a\\', true],
  ['joint[0]', 'joint[0]', true],
])('%s against %s is %s', (pattern, name, expected) => {
  expect(globMatcher(pattern)(name)).toBe(expected);
});

test('a list matches what any of its patterns does', () => {
  expect(['a1', 'b2', 'c3'].filter(globMatcher(['a*', '*3']))).toEqual(['a1', 'c3']);
  expect(globMatcher([])('a')).toBe(false);
});

test('stars and question marks agree with a regular expression', () => {
  const text = (...letters: string[]) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
  const agrees = fc.property(text('a', '/', '*', '?'), text('a', '/'), (pattern, name) => {
    const expression = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`);
    expect(globMatcher(pattern)(name)).toBe(expression.test(name));
  });
  fc.assert(agrees, { seed: 1, numRuns: 3000 });
});

test('many stars do not make it search for ever', () => {
  expect(globMatcher(`${'*a'.repeat(80)}b`)('a'.repeat(200))).toBe(false);
});
