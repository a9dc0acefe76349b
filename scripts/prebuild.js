// Makes the binaries that the package ships, in prebuilds/: this machine's, and the other processor's where Debian's
// cross-compiler for it is installed.
import { execFile, spawnSync } from 'node:child_process';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { nodeGypEnvironment } from './node-gyp.js';
import { step } from './steps.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const TRIPLETS = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };
const SOURCES = ['binding.gyp', 'native'];

/** @param {string} arch @param {string} [triplet] Of the cross-compiler, where one is needed. */
function prebuild(arch, triplet) {
  const stamp = `prebuilds/linux-${arch}/.stamp`;
  return step(`Compiling the addon to ship for linux-${arch}`, [...SOURCES, 'scripts/prebuild.js'], stamp, async () => {
    // prebuildify empties the build/ of the directory that it works in.
    const stage = `build/prebuild-${arch}`;
    rmSync(stage, { recursive: true, force: true });
    for (const source of SOURCES) cpSync(source, `${stage}/${source}`, { recursive: true });
    const options = ['--napi', '--name=comlib', '--tag-libc', '--strip', `--target=${process.versions.node}`];
    const cross = triplet && {
      CC: `${triplet}-gcc`,
      CXX: `${triplet}-g++`,
      PREBUILD_STRIP_BIN: `${triplet}-strip`,
    };
    try {
      await promisify(execFile)('prebuildify', [...options, `--arch=${arch}`, `--cwd=${stage}`, '--out=.'], {
        env: { ...nodeGypEnvironment(), ...cross, GYP_DEFINES: 'portable=1' },
      });
    } finally {
      rmSync(stage, { recursive: true });
    }
  });
}

if (process.platform !== 'linux') {
  console.error(`Packing needs Linux, to compile the binaries, and this is ${process.platform}.`);
  process.exit(1);
}
const builds = [prebuild(process.arch)];
for (const [arch, triplet] of Object.entries(TRIPLETS)) {
  if (arch === process.arch) continue;
  if (spawnSync(`${triplet}-g++`, ['--version']).status === 0) builds.push(prebuild(arch, triplet));
  else if (!existsSync(`prebuilds/linux-${arch}`)) {
    const remedy = `apt install g++-${triplet.replace('_', '-')}`;
    console.error(`The package will have no binary for linux-${arch}: ${triplet}-g++ is missing (${remedy}).`);
  }
}
await Promise.all(builds);
