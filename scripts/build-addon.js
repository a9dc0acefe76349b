// Compiles build/Release/comlib.node. With --if-needed it is the package's install script: it compiles only where no
// shipped binary loads, and never fails the install, since the first use says what to do.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { nodeGypEnvironment } from './node-gyp.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

async function isNeeded() {
  // In a checkout the `prepare` script follows, and builds everything.
  if (process.platform !== 'linux' || existsSync('scripts/setup.js')) return false;
  const { loadBinary } = await import(new URL('../dist/lib/binary.js', import.meta.url).href);
  try {
    loadBinary();
    return false;
  } catch {
    return true;
  }
}

function compile() {
  const { status, error } = spawnSync('node-gyp', ['configure', 'build', '--silent'], {
    env: nodeGypEnvironment(),
    stdio: ['ignore', 2, 2],
  });
  if (status === 0) return true;
  console.error(`comlib's addon did not compile${error ? ` (${error.message})` : ''}.
It needs a C++20 compiler, make, Python, and the node-gyp that \`npm run\` supplies.
  Debian, Ubuntu: apt install g++ make python3
  Alpine:         apk add g++ make python3 linux-headers`);
  return false;
}

if (!process.argv.includes('--if-needed')) process.exitCode = compile() ? 0 : 1;
else if (await isNeeded()) compile();
