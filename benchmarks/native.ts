// Compiles the C contenders of native/ into build/bench/, when they are first needed and whenever their source changes.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, renameSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Missing } from './missing.js';

const SOURCES = fileURLToPath(new URL('../../benchmarks/native', import.meta.url));
const OUTPUT = fileURLToPath(new URL('../../build/bench', import.meta.url));
const FLAGS = ['-std=gnu11', '-D_GNU_SOURCE', '-O3', '-Wall', '-Wextra'];

function nodeHeaders(): string {
  const roots = [join(dirname(process.execPath), '..'), process.env.npm_config_nodedir ?? []].flat();
  const found = roots.map((root) => join(root, 'include/node')).find((path) => existsSync(join(path, 'node_api.h')));
  if (found === undefined) throw new Missing("Node's headers are neither beside node nor in npm's nodedir");
  return found;
}

function iceoryxHeaders(): string {
  for (const root of ['/usr/local/include/iceoryx', '/usr/include/iceoryx'].filter((path) => existsSync(path))) {
    const version = readdirSync(root).find((entry) => existsSync(join(root, entry, 'iceoryx_binding_c')));
    if (version !== undefined) return join(root, version);
  }
  throw new Missing("iceoryx's C binding is not installed (Debian's libiceoryx-binding-c-dev)");
}

const RECIPES = {
  addon: { file: 'addon.node', args: () => ['-shared', '-fPIC', '-I', nodeHeaders(), 'addon.c'] },
  bare: { file: 'bare', args: () => ['pair.c', 'bare.c'] },
  iceoryx: {
    file: 'iceoryx',
    args: () => ['-isystem', iceoryxHeaders(), 'pair.c', 'iceoryx.c', '-liceoryx_binding_c'],
  },
};

/** Something that is built from native/. */
export type Product = keyof typeof RECIPES;

/** A file in native/. */
export function sourcePath(file: string): string {
  return join(SOURCES, file);
}

/** Where a product is, once it is built. */
export function builtPath(product: Product): string {
  return join(OUTPUT, RECIPES[product].file);
}

/** Brings a product up to date, and returns its path. */
export function build(product: Product): string {
  const path = builtPath(product);
  const changed = Math.max(...readdirSync(SOURCES).map((file) => statSync(sourcePath(file)).mtimeMs));
  if (existsSync(path) && statSync(path).mtimeMs > changed) return path;

  const [compiler, ...flags] = (process.env.CC || 'cc').split(' ');
  const draft = `${path}.${process.pid}`;
  const args = [...flags, ...FLAGS, '-o', draft, ...RECIPES[product].args()];
  mkdirSync(OUTPUT, { recursive: true });
  try {
    execFileSync(compiler, args, { cwd: SOURCES, stdio: 'pipe' });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') throw new Missing(`there is no C compiler "${compiler}"`);
    throw error;
  }
  renameSync(draft, path);
  return path;
}
