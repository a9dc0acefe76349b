import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cachedBuild, filesUnder, need, run } from '../native/builds.js';
import { root } from '../support/files.js';

const steps = filesUnder('native').flatMap((file) =>
  [...readFileSync(file, 'utf8').matchAll(/COMLIB_STEP\("([^"]+)"\)/g)].map((match) => match[1]),
);

const tracesIn = (binary: string) => {
  const bytes = readFileSync(binary);
  return [...steps, 'reachStep'].filter((name) => bytes.includes(name));
};

async function buildWalker() {
  const inputs = ['CMakeLists.txt', 'native/core.cc', 'native/core', 'native/os', 'test/native', 'test/steps'];
  const directory = await cachedBuild('steps', inputs, async (directory) => {
    // A build type that CMake does not know adds neither optimisation nor debug information, so it is the quickest.
    await run('cmake', ['-S', root, '-B', directory, '-DCOMLIB_TESTS=ON', '-DCMAKE_BUILD_TYPE=Plain']);
    await run('cmake', ['--build', directory, '--target', 'comlib_steps', '--parallel', '2']);
  });
  return join(directory, 'comlib_steps');
}

test('survivors carry on, and a successor starts, whichever step a process is killed or stopped at', async (context) => {
  need('cmake', context);
  const walker = await buildWalker();
  const { stdout } = await run(walker);

  for (const way of ['killed', 'stopped']) {
    const walked = [...stdout.matchAll(new RegExp(`^${way} at (.+)$`, 'gm'))].map((match) => match[1]);
    expect(new Set(walked)).toEqual(new Set(steps));
  }
  // What the test below looks for does show in a build that has it.
  expect(tracesIn(walker)).toEqual([...steps, 'reachStep']);
}, 600_000);

test('no two steps share a name, so that walking one cannot stand for another', () => {
  expect(steps.length).toBeGreaterThan(0);
  expect(steps).toEqual([...new Set(steps)]);
});

test('the addon that ships has no trace of the steps', () => {
  expect(tracesIn(join(root, 'build/Release/comlib.node'))).toEqual([]);
});
