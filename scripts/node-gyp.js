// What every build by node-gyp needs.
import { existsSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** An environment that finds a checkout's own node-gyp first, and spares it a download where Node has its headers. */
export function nodeGypEnvironment() {
  const prefix = resolve(process.execPath, '../..');
  const hasHeaders = ['common.gypi', 'uv.h'].every((file) => existsSync(`${prefix}/include/node/${file}`));
  return {
    ...(hasHeaders && { npm_config_nodedir: prefix }),
    JOBS: 'max',
    ...process.env,
    PATH: fileURLToPath(new URL('../node_modules/.bin', import.meta.url)) + delimiter + process.env.PATH,
  };
}
