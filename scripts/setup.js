// Brings a checkout up to date: dependencies, the addon, then dist/. Each step runs only when its inputs have changed.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** @param {string} path @returns {string[]} */
function filesUnder(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path).flatMap((entry) => filesUnder(join(path, entry)));
}

/** Output goes to standard error, so that what follows can print JSON. @param {string} command @param {string[]} args */
function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`set-up failed at: ${command} ${args.join(' ')}${error ? ` (${error.message})` : ''}`);
  process.exit(status ?? 1);
}

/** @param {string} title @param {string[]} inputs @param {string} stamp @param {() => void} work */
function step(title, inputs, stamp, work) {
  const hash = createHash('sha1');
  for (const file of inputs.flatMap(filesUnder)) hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  console.error(title);
  work();
  writeFileSync(stamp, digest);
}

step('Installing dependencies', ['package-lock.json'], 'node_modules/.comlib-stamp', () =>
  run('npm', 'ci', '--ignore-scripts', '--include=dev'),
);
if (process.platform === 'linux') {
  step('Compiling the addon', ['binding.gyp', 'native'], 'build/Release/.stamp', () =>
    run('node_modules/.bin/node-gyp', 'configure', 'build', '--jobs=max', '--silent'),
  );
}
const sources = ['tsconfig.json', 'scripts/setup.js', 'lib', 'tools', 'examples', 'benchmarks'];
step('Compiling TypeScript', sources, 'dist/.stamp', () => {
  run('node_modules/.bin/tsc');
  // One module loads in a quarter of the time that its thirty parts take. Rolldown keeps each `const` one, which V8
  // needs to inline the hot paths.
  run(
    'node_modules/.bin/rolldown',
    'dist/lib/index.js',
    '--platform=node',
    '--logLevel=warn',
    '--file=dist/lib/comlib.js',
  );
  chmodSync('dist/tools/h2/main.js', 0o755);
});
