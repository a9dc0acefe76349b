import { readFileSync } from 'node:fs';

/** The fenced blocks in one language of a page, whose path is given from the project's root. */
export function codeBlocks(page: string, language: string) {
  const text = readFileSync(new URL(`../../${page}`, import.meta.url), 'utf8');
  return [...text.matchAll(/^```(\S*)\n(.*?)^```$/gms)]
    .filter((match) => match[1] === language)
    .map((match) => match[2]);
}
