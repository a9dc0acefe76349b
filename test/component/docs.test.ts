import { mkdirSync, symlinkSync } from 'node:fs';
import { playDevice } from 'comlib/component';
import { expect, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { testDomain } from '../support/domain.js';
import { root, scratch } from '../support/files.js';
import { h2Path } from '../support/h2.js';
import { devicesOf, launch, node } from './support.js';

/** A newcomer's directory: comlib is installed, and each of the page's programs is saved under the name that it gives. */
function projectOf(page: string, edit = (text: string) => text) {
  const files = codeBlocks(page, 'js').map((code) => [/^\/\/ (\S+)/.exec(code)?.[1], edit(code)]);
  const cwd = scratch({ ...Object.fromEntries(files), 'settings.yaml': codeBlocks(page, 'yaml').join('') });
  mkdirSync(`${cwd}/node_modules`);
  symlinkSync(root, `${cwd}/node_modules/comlib`);
  symlinkSync(h2Path, `${cwd}/h2`);
  const domain = testDomain();
  async function shell(script: string) {
    const env = { PATH: `${cwd}:${process.env.PATH}` };
    const end = await launch(domain, ['bash', '-ec', `${edit(script)}\nwait`], { cwd, env }).exited;
    expect(end, end.stderr).toMatchObject({ status: 0 });
    return end.stdout;
  }
  return { domain, shell, scripts: codeBlocks(page, 'sh') };
}

test('the first component runs as its page says, with the configuration shown', async () => {
  const { domain, shell, scripts } = projectOf('docs/components.md');
  const script = scripts[0].replace('--power 10', '--config settings.yaml $&');
  expect(await shell(script)).toMatch(/\{ reached: 100 \}\n100\n.*Heats until.*120.*running.*oven: stopping/s);
  expect(devicesOf(domain)).toEqual([]);
});

test('the first driver passes its test, and runs as its page says', async () => {
  const placeholder = await playDevice();
  await placeholder.close();
  const freePort = new URL(placeholder.uri).port;
  const { shell, scripts } = projectOf('docs/drivers.md', (text) => text.replaceAll('5025', freePort));
  expect(await shell(scripts[0])).toMatch(/pass 1.*THERMO 1.*21\.5.*bytesRead/s);
});

test.each([
  ['docs/components.md', 'mobile', 'demo', /position"?: ?-0\.6/, []],
  ['docs/drivers.md', 'dynamixel', 'dynamixel', /motor 8/, ['--timeout', '100', '--set', 'tasks.comm.period=20']],
])('the commands in %s drive the %s example', async (page, example, instance, output, args) => {
  const { domain, shell, scripts } = projectOf(page);
  const program = node(domain, `dist/examples/${example}/main.js`, ...args);
  await program.client(instance);
  expect(await shell(scripts[1])).toMatch(output);
  expect((await program.exited).status).toBe(0);
});
