// The optional peers. They load on first use, so that importing `comlib/recording` never fails.
import { ComlibError } from 'comlib';
import { requireDependency } from '../package.js';

interface Peers {
  mcap: typeof import('@mcap/core');
  cdr: typeof import('@foxglove/cdr');
}

/** Throws ERR_UNSUPPORTED, saying what to install, where a package is absent. */
export function loadPeers(): Peers {
  try {
    return { mcap: requireDependency('@mcap/core'), cdr: requireDependency('@foxglove/cdr') };
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    const message = 'recordings need two optional packages; add them with: npm install @mcap/core @foxglove/cdr';
    throw new ComlibError('ERR_UNSUPPORTED', message, { cause });
  }
}
