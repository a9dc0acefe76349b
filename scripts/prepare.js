// An install from git packs the clone without running `prepack`. So the addon that set-up has just compiled stands in
// for this system's prebuild, and need not be compiled a second time.
import { cpSync, existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

if (process.platform === 'linux') {
  const { prebuildPath } = await import(new URL('../dist/lib/binary.js', import.meta.url).href);
  if (!existsSync(prebuildPath())) cpSync('build/Release/comlib.node', prebuildPath());
}
