/** A star, or a test of one character. */
type Token = '*' | ((character: string) => boolean);

/**
 * A test of whether a whole name matches any of the patterns. `*` is any run of characters (`/` too, since names are
 * plain text), `?` is one, `[a-z]` and `[!a-z]` are sets, and `\` makes the next character literal. A pattern also
 * matches the name that is spelled just like it. No pattern is invalid, and none takes longer than pattern × name.
 */
export function globMatcher(patterns: string | readonly string[]): (name: string) => boolean {
  const texts = typeof patterns === 'string' ? [patterns] : patterns;
  const compiled = texts.map(tokenize);
  return (name) => {
    const characters = [...name];
    return texts.includes(name) || compiled.some((tokens) => matches(tokens, characters));
  };
}

function tokenize(pattern: string): Token[] {
  const parts = pattern.matchAll(/\[(?<negated>[!^]?)(?<set>\]?[^\]]*)(?<!\[[!^]?)\]|\\(?<escaped>.)|./gsu);
  return [...parts].map(({ 0: text, groups = {} }): Token => {
    if (text === '*') return '*';
    if (text === '?') return () => true;
    if (groups.set !== undefined) return setTest(groups.set, groups.negated !== '');
    const literal = groups.escaped ?? text;
    return (character) => character === literal;
  });
}

function setTest(set: string, negated: boolean): Token {
  const point = (character: string): number => character.codePointAt(0) ?? 0;
  const ranges = [...set.matchAll(/(.)(?:-(.))?/gsu)].map(([, low, high = low]) => [point(low), point(high)]);
  return (character) => ranges.some(([low, high]) => low <= point(character) && point(character) <= high) !== negated;
}

/** On a mismatch only the latest star need take one more character, so nothing older is ever tried again. */
function matches(tokens: readonly Token[], characters: readonly string[]): boolean {
  let next = 0;
  let star: { next: number; position: number } | undefined;
  for (let position = 0; position < characters.length; ) {
    const token = tokens.at(next++);
    if (token === '*') star = { next, position };
    else if (token?.(characters[position])) position++;
    else if (star === undefined) return false;
    else [next, position] = [star.next, ++star.position];
  }
  return tokens.slice(next).every((token) => token === '*');
}
