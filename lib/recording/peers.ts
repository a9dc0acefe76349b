// The optional peers. They load on first use, so that importing `comlib/recording` never fails.
import { createRequire } from 'node:module';
import { ComlibError } from 'comlib';

const require = createRequire(import.meta.url);

interface Peers {
  mcap: typeof import('@mcap/core');
  cdr: typeof import('@foxglove/cdr');
}

/** Throws ERR_UNSUPPORTED, saying what to install, where a package is absent. */
export function loadPeers(): Peers {
  try {
    return { mcap: require('@mcap/core'), cdr: require('@foxglove/cdr') };
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    const message = 'recordings need two optional packages; add them with: npm install @mcap/core @foxglove/cdr';
    throw new ComlibError('ERR_UNSUPPORTED', message, { cause });
  }
}
