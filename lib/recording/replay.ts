import { ComlibError, Domain, Poster, Timer } from 'comlib';
import type { Catalog } from './catalog.js';
import type { RecordedPoster, RecordedSample, ReplayOptions } from './recorded.js';
import { readSamples, select } from './samples.js';

/** How long a lap lasts at least where no poster changes in it, so that there is no rate to go by. */
const STILL_LAP_MS = 1000;
/** A timer's delay has a limit, so a longer wait is a chain of these. */
const LONGEST_WAIT_MS = 3_600_000;

/** Makes a recording's posters and writes its values to them, each at its time. */
export async function replay(catalog: Catalog, options: ReplayOptions): Promise<void> {
  const { speed = 1, loop = false, keepTimes = false, signal } = options;
  if (typeof speed !== 'number' || !(speed > 0)) {
    throw new ComlibError('ERR_INVALID', `speed must be a number above 0, and is ${String(speed)}`);
  }
  const part = select(catalog, options);
  signal?.throwIfAborted();
  using stage = new Stage(options.domain ?? Domain.open());
  using timer = new Timer({ wait: 'sleep' });
  stage.prepare(part.posters);

  // Every value is due at a fixed distance from this moment, so lateness never adds up.
  let origin: number | undefined;
  do {
    const counts = new Map<RecordedPoster, number>();
    let [first, last]: (number | undefined)[] = [];
    for await (const sample of readSamples(catalog, part)) {
      first ??= sample.elapsed;
      last = sample.elapsed;
      origin ??= performance.now();
      const due = origin + (last - first) / speed;
      for (let left = due - performance.now(); left > 0; left = due - performance.now()) {
        await timer.start(LONGEST_WAIT_MS, { delay: Math.min(left, LONGEST_WAIT_MS) }).wait({ signal });
      }
      signal?.throwIfAborted();
      stage.write(sample, keepTimes);
      counts.set(sample.poster, (counts.get(sample.poster) ?? 0) + 1);
    }
    if (origin === undefined || first === undefined || last === undefined) return;
    origin += lapTime(last - first, Math.max(...counts.values())) / speed;
  } while (loop);
}

/** The busiest poster keeps its rate from one lap into the next. */
function lapTime(duration: number, mostValues: number): number {
  return mostValues > 1 && duration > 0 ? (duration * mostValues) / (mostValues - 1) : duration + STILL_LAP_MS;
}

/** The posters that a replay owns. */
class Stage implements Disposable {
  readonly #domain: Domain;
  readonly #posters = new Map<string, { recorded: RecordedPoster; live: Poster<unknown> }>();

  constructor(domain: Domain) {
    this.#domain = domain;
  }

  /** Claims every name before anything is written. A refusal changes nothing. */
  prepare(posters: readonly RecordedPoster[]): void {
    const names = new Set(posters.map(({ name }) => name));
    for (const { kind, name, owner } of this.#domain.list()) {
      if (!names.has(name) || (kind === 'poster' && !owner?.alive)) continue;
      const problem = kind === 'poster' ? `it has a live writer (pid ${owner?.pid})` : `a ${kind} has that name`;
      const message = `cannot replay poster "${name}": ${problem}; exclude it, or replay into another domain`;
      throw new ComlibError('ERR_NAME_IN_USE', message, { device: name });
    }
    for (const poster of posters) if (!this.#posters.has(poster.name)) this.#posterFor(poster);
  }

  write({ poster, value, time }: RecordedSample, keepTime: boolean): void {
    const live = this.#posterFor(poster);
    const options = keepTime ? { time } : undefined;
    try {
      live.write(value, options);
    } catch (error) {
      if (!(error instanceof ComlibError && error.code === 'ERR_TOO_BIG')) throw error;
      // The original was resized while it was being recorded.
      live.resize(Math.max(poster.type.encode(value).length, Math.ceil(live.size * 1.5)));
      live.write(value, options);
    }
  }

  [Symbol.dispose](): void {
    for (const { live } of this.#posters.values()) live.close();
  }

  /** Creating takes over from the name's earlier poster, or replaces it where the type differs. */
  #posterFor(recorded: RecordedPoster): Poster<unknown> {
    const { name, type, size, history } = recorded;
    const current = this.#posters.get(name);
    if (current?.recorded === recorded) return current.live;
    current?.live.close();
    const live = Poster.create(name, type, {
      domain: this.#domain,
      history,
      size: type.size === undefined ? size : undefined,
    });
    this.#posters.set(name, { recorded, live });
    return live;
  }
}
