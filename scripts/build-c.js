// Builds build/c/libcomlib.so and build/c/include/. It needs no npm package, and compiles only what has changed.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const output = 'build/c';

/** @param {string} message @returns {never} */
function fail(message) {
  console.error(message);
  process.exit(1);
}

/** Shows CMake's output only where it fails. @param {string[]} args */
function cmake(...args) {
  const { status, error, stdout, stderr } = spawnSync('cmake', args, { encoding: 'utf8', maxBuffer: 64 << 20 });
  if (error && 'code' in error && error.code === 'ENOENT') {
    fail('The C library needs CMake, which is not installed. On Debian or Ubuntu: sudo apt install cmake g++ make');
  }
  if (status !== 0) fail(`${error?.message ?? stdout + stderr}\nThe build failed at: cmake ${args.join(' ')}`);
  process.stderr.write(stderr);
}

/** CMake refuses the cache of a checkout that has since been moved or copied. */
function cacheIsForeign() {
  const cache = `${output}/CMakeCache.txt`;
  if (!existsSync(cache)) return false;
  const home = readFileSync(cache, 'utf8').match(/^CMAKE_HOME_DIRECTORY:INTERNAL=(.*)$/m)?.[1];
  return home === undefined || !existsSync(home) || realpathSync(home) !== realpathSync('.');
}

if (process.platform !== 'linux') fail(`The C library needs Linux, and this is ${process.platform}.`);
if (cacheIsForeign()) rmSync(output, { recursive: true });
cmake('-S', '.', '-B', output);
if (!existsSync(`${output}/libcomlib.so`)) console.error('Compiling the C library');
cmake('--build', output, '--target', 'comlib', '--parallel', String(availableParallelism()));
console.error(`${output}/libcomlib.so and ${output}/include/ are up to date`);
