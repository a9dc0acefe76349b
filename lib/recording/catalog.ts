// What a file holds and where: from its index, or where it has none, by reading it through.
import type { Channel, TypedMcapRecord } from '@mcap/core';
import { ComlibError } from 'comlib';
import { posterOf } from './channel.js';
import { InputFile, notRecording, type Span } from './input-file.js';
import type { RecordedPoster } from './recorded.js';

/** What must be known of a file before its values are read. */
export interface Catalog {
  path: string;
  size: number;
  channels: Channel[];
  /** By channel id. */
  posters: Map<number, RecordedPoster>;
  /** The log times of the first and last message; undefined where there is none. */
  times: { start: bigint; end: bigint } | undefined;
  /** Where the chunks are and which log times they hold; empty without an index. */
  chunks: (Span & { from: bigint; to: bigint })[];
  /** What is wrong with a file that can be read all the same. */
  warning: string | undefined;
}

/** Throws where the file is foreign, or damaged before its first poster. */
export async function readCatalog(path: string): Promise<Catalog> {
  const file = await InputFile.open(path);
  try {
    let warning: string | undefined;
    let contents = new Contents();
    if (file.finished) {
      try {
        contents.add(await file.summary());
      } catch (error) {
        warning = `${damage(error)}, so it is read without its index`;
        contents = new Contents();
      }
    } else {
      warning = `${path} is unfinished: its recorder was killed, ran out of space or is still running, or it was cut short`;
    }
    if (!contents.isIndexed) {
      contents = new Contents();
      try {
        for await (const records of file.data()) contents.add(records);
      } catch (error) {
        // What lies before the damage can be had; whoever reads on meets this error again.
        damage(error);
        if (contents.channels.size === 0) throw error;
      }
    }
    const channels = [...contents.channels.values()];
    const posters = new Map<number, RecordedPoster>();
    for (const channel of channels) {
      const poster = posterOf(channel, path);
      if (poster) posters.set(channel.id, poster);
    }
    if (posters.size === 0) await checkWriter(file, channels);
    return { path, size: file.size, channels, posters, times: contents.times, chunks: contents.chunks, warning };
  } finally {
    await file.close();
  }
}

/** The message of an error about damage. Any other is thrown again. */
function damage(error: unknown): string {
  if (error instanceof ComlibError && error.code === 'ERR_CORRUPT') return error.message;
  throw error;
}

/** A file without posters is ours only where our recorder found nothing to record. */
async function checkWriter(file: InputFile, channels: Channel[]): Promise<void> {
  for await (const [header] of file.data()) {
    const library = header.type === 'Header' ? header.library : '';
    if (channels.length === 0 && library.startsWith('comlib ')) return;
    const writer = library === '' ? 'another program' : `"${library}"`;
    throw notRecording(file.path, `it is MCAP from ${writer}, and none of its channels has a comlib type`);
  }
  throw new ComlibError('ERR_CORRUPT', `${file.path} is damaged: it ends within its header`);
}

/** Gathers from the records of either section. */
class Contents {
  readonly channels = new Map<number, Channel>();
  readonly chunks: Catalog['chunks'] = [];
  times: Catalog['times'];
  #statedChannels: number | undefined;

  /** A summary need not hold statistics, nor repeat the channels. */
  get isIndexed(): boolean {
    return this.#statedChannels === this.channels.size;
  }

  add(records: Iterable<TypedMcapRecord>): void {
    for (const record of records) {
      if (record.type === 'Channel') {
        this.channels.set(record.id, record);
      } else if (record.type === 'Message') {
        this.times ??= { start: record.logTime, end: record.logTime };
        if (record.logTime < this.times.start) this.times.start = record.logTime;
        if (record.logTime > this.times.end) this.times.end = record.logTime;
      } else if (record.type === 'Statistics') {
        this.#statedChannels = record.channelCount;
        if (record.messageCount > 0n) this.times = { start: record.messageStartTime, end: record.messageEndTime };
      } else if (record.type === 'ChunkIndex') {
        const start = Number(record.chunkStartOffset);
        const end = start + Number(record.chunkLength);
        this.chunks.push({ start, end, from: record.messageStartTime, to: record.messageEndTime });
      }
    }
  }
}
