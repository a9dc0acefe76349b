// Finds a compiled addon that this system can load.
import { ComlibError } from './errors.js';
import { packageDirectory, requireDependency } from './package.js';

/** The name that prebuildify gives this system's binary, from the package's directory. */
export function prebuildPath(): string {
  const musl = process.getBuiltinModule('node:fs').readFileSync('/proc/self/maps', 'utf8').includes('/ld-musl-');
  return `prebuilds/linux-${process.arch}/comlib.${musl ? 'musl' : 'glibc'}.node`;
}

/** The usual places come first, by name, because loading `bindings` takes longer than loading the addon. */
function* candidates(directory: string): Generator<string> {
  yield `${directory}/build/Release/comlib.node`;
  yield `${directory}/${prebuildPath()}`;
  const bindings = requireDependency<(options: object) => string>('bindings');
  try {
    yield bindings({ bindings: 'comlib.node', module_root: directory, path: true });
  } catch (error) {
    if (!Object.hasOwn(error as Error, 'tries')) throw error;
  }
}

function load<Binary>(path: string): Binary {
  const module = { exports: {} };
  process.dlopen(module, path);
  return module.exports as Binary;
}

function loadNamed<Binary>(path: string): Binary {
  try {
    return load(process.getBuiltinModule('node:path').resolve(path));
  } catch (cause) {
    const message = `COMLIB_ADDON names ${path}, which does not load: ${(cause as Error).message}`;
    throw new ComlibError('ERR_UNSUPPORTED', message, { cause });
  }
}

/** The addon's exports. Throws ERR_UNSUPPORTED, with the command to run, where no binary fits. */
export function loadBinary<Binary>(): Binary {
  if (process.env.COMLIB_ADDON) return loadNamed(process.env.COMLIB_ADDON);
  const directory = packageDirectory();
  if (directory === undefined) {
    throw new ComlibError(
      'ERR_UNSUPPORTED',
      "a bundle cannot hold comlib's addon; run `npm install comlib` beside the bundle, or set COMLIB_ADDON to its path",
    );
  }
  const refusals = new Set<string>();
  for (const path of candidates(directory)) {
    if (!process.getBuiltinModule('node:fs').existsSync(path)) continue;
    try {
      return load(path);
    } catch (error) {
      refusals.add((error as Error).message);
    }
  }
  const reason = [...refusals].join('; ') || `it has no ${prebuildPath()}`;
  const quoted = `'${directory.replaceAll("'", "'\\''")}'`;
  throw new ComlibError(
    'ERR_UNSUPPORTED',
    `comlib has no addon that fits this system (${reason}); ` +
      `with g++, make and Python installed, run \`npm run build:addon --prefix ${quoted}\``,
  );
}
