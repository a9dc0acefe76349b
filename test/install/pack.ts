import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';

/** Packs once, for every test. */
export default function pack({ provide }: TestProject) {
  const directory = mkdtempSync(join(tmpdir(), 'comlib-pack-'));
  const report = execFileSync('npm', ['pack', '--json', '--dry-run=false', `--pack-destination=${directory}`], {
    encoding: 'utf8',
  });
  const [{ filename, files }] = JSON.parse(report);
  provide('tarball', join(directory, filename));
  provide(
    'packedFiles',
    files.map(({ path }) => path),
  );
  return () => rmSync(directory, { recursive: true });
}
