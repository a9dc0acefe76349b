// The values in a recording.
import type { Message, TypedMcapRecord } from '@mcap/core';
import { ComlibError } from 'comlib';
import type { Catalog } from './catalog.js';
import { messageCodec } from './channel.js';
import { InputFile, type Span } from './input-file.js';
import { toTimestamp } from './nanoseconds.js';
import { checkMilliseconds, nameFilter } from './options.js';
import type { RecordedPoster, RecordedSample, Selection } from './recorded.js';

/** A checked selection. */
export interface Part {
  posters: RecordedPoster[];
  from: number;
  to: number;
}

/** A sample that has not been decoded yet. */
export interface Entry {
  poster: RecordedPoster;
  version: number;
  elapsed: number;
  message: Message;
}

/** Throws ERR_NOT_FOUND for a pattern that matches nothing, since that is most likely a slip. */
export function select(catalog: Catalog, selection: Selection): Part {
  const { patterns = [], from = 0, to = Number.POSITIVE_INFINITY } = selection;
  checkMilliseconds('from', from);
  checkMilliseconds('to', to);
  if (from > to) throw new ComlibError('ERR_INVALID', `from (${from} ms) is after to (${to} ms)`);
  const isChosen = nameFilter(selection);
  const posters = [...catalog.posters.values()];
  const names = [...new Set(posters.map(({ name }) => name))];
  for (const pattern of patterns) {
    if (names.some(nameFilter({ patterns: [pattern] }))) continue;
    throw new ComlibError('ERR_NOT_FOUND', `${catalog.path} has no poster "${pattern}"`, { device: pattern });
  }
  return { posters: posters.filter(({ name }) => isChosen(name)), from, to };
}

/** The entries of a part, in batches. Each batch is to be used up before the next is asked for. */
export async function* readEntries(catalog: Catalog, part: Part): AsyncGenerator<Iterable<Entry>> {
  const chosen = new Set(part.posters);
  const channels = new Map(
    [...catalog.posters]
      .filter(([, p]) => chosen.has(p))
      .map(([id, poster]) => [id, { poster, version: poster.firstVersion }]),
  );
  const elapsedAt = (logTime: bigint): number => Number(logTime - (catalog.times?.start ?? 0n)) / 1e6;
  const chunks = catalog.chunks.filter(({ from, to }) => elapsedAt(to) >= part.from && elapsedAt(from) <= part.to);
  const isWhole = part.from === 0 && part.to === Number.POSITIVE_INFINITY;
  const span = isWhole || catalog.chunks.length === 0 ? undefined : spanOf(chunks);

  function* entriesOf(records: Iterable<TypedMcapRecord>): Generator<Entry> {
    for (const message of records) {
      if (message.type !== 'Message') continue;
      const channel = channels.get(message.channelId);
      if (channel === undefined) continue;
      // A message has the low 32 bits of its version.
      channel.version += (message.sequence - channel.version) >>> 0;
      const elapsed = elapsedAt(message.logTime);
      if (elapsed >= part.from && elapsed <= part.to) {
        yield { poster: channel.poster, version: channel.version, elapsed, message };
      }
    }
  }

  const file = await InputFile.open(catalog.path, catalog.size);
  try {
    for await (const records of file.data(span, catalog.channels)) yield entriesOf(records);
  } finally {
    await file.close();
  }
}

/** The samples of a part, in the order of their writing. */
export async function* readSamples(catalog: Catalog, part: Part): AsyncGenerator<RecordedSample> {
  const codecs = new Map(part.posters.map((poster) => [poster, messageCodec(poster.type)]));
  for await (const entries of readEntries(catalog, part)) {
    for (const { poster, version, elapsed, message } of entries) {
      let value: unknown;
      try {
        value = codecs.get(poster)?.decode(message.data);
      } catch (cause) {
        const problem = `version ${version} of "${poster.name}" does not fit its type: ${(cause as Error).message}`;
        throw new ComlibError('ERR_CORRUPT', `${catalog.path} is damaged: ${problem}`, { cause, device: poster.name });
      }
      yield { poster, value, version, time: toTimestamp(message.publishTime), elapsed };
    }
  }
}

function spanOf(chunks: readonly Span[]): Span {
  return {
    start: chunks.reduce((start, chunk) => Math.min(start, chunk.start), Number.POSITIVE_INFINITY),
    end: chunks.reduce((end, chunk) => Math.max(end, chunk.end), 0),
  };
}
