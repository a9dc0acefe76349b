// Where the package is installed. A user's bundler may have moved this code elsewhere, and made it CommonJS.
// Built-in modules come from `getBuiltinModule`, because importing them slows start-up.

function thisFile(): string {
  const url: string | undefined = import.meta.url;
  return url === undefined ? __filename : process.getBuiltinModule('node:url').fileURLToPath(url);
}

function requireFrom(path: string): NodeJS.Require {
  return process.getBuiltinModule('node:module').createRequire(path);
}

/** The package's directory, or undefined for a bundle that runs where comlib is not installed. */
export function packageDirectory(): string | undefined {
  const { dirname, resolve } = process.getBuiltinModule('node:path');
  // Unless this is a bundle, one look spares the milliseconds that resolving takes.
  const above = resolve(thisFile(), '../../..');
  if (process.getBuiltinModule('node:fs').existsSync(`${above}/native/c/include/comlib.h`)) return above;
  try {
    return dirname(requireFrom(thisFile()).resolve('comlib/package.json'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND') return undefined;
    throw error;
  }
}

/** Loads one of the package's dependencies, which under pnpm only the package's own directory can see. */
export function requireDependency<Exports>(name: string): Exports {
  const directory = packageDirectory();
  return requireFrom(directory === undefined ? thisFile() : `${directory}/`)(name);
}
