// Guesses what a mistyped word was meant to be.

/** `; did you mean "…"?` where a candidate is close, and otherwise nothing. */
export function suggestion(typed: string, candidates: readonly string[]): string {
  const word = typed.toLowerCase();
  const tolerance = Math.max(2, Math.floor(word.length / 3));
  const [nearest] = candidates
    .map((name) => ({ name, distance: editDistance(word, name.toLowerCase()) }))
    .filter(({ name, distance }) => distance <= Math.min(tolerance, word.length - 1) || isPart(word, name))
    .sort((a, b) => a.distance - b.distance);
  return nearest === undefined ? '' : `; did you mean "${nearest.name}"?`;
}

function isPart(word: string, name: string): boolean {
  return word.length > 2 && name.toLowerCase().includes(word);
}

/** Insertions, deletions, changes, and swaps of two neighbours. */
function editDistance(a: string, b: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) {
        row[j] = Math.min(row[j], beforeLast[j - 2] + 1);
      }
    }
    [beforeLast, last] = [last, row];
  }
  return last[b.length];
}
