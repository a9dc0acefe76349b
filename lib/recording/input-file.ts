// Reads an MCAP file's records in bounded memory, and tells a file that was cut short from one that is damaged.
// @mcap/core parses the records. Finding their ends is done here, since it would wait for ever, and buffer the whole
// file, after a damaged length.
import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import type { Channel, McapStreamReader, TypedMcapRecord } from '@mcap/core';
import { ComlibError } from 'comlib';
import { fileError } from './file-errors.js';
import { loadPeers } from './peers.js';

const MAGIC_BYTES = 8;
/** A record starts with its opcode and its length. */
const PREFIX_BYTES = 9;
const FOOTER_BYTES = PREFIX_BYTES + 20;
const CRC_BYTES = 4;
/** In a chunk: where the length of its compression's name is, and its size without that name and the records. */
const COMPRESSION_AT = PREFIX_BYTES + 28;
const CHUNK_FIELDS_BYTES = COMPRESSION_AT + 12;
/** The same for a message index and its entries. */
const ENTRIES_AT = PREFIX_BYTES + 2;
const INDEX_FIELDS_BYTES = ENTRIES_AT + 4;
const READ_AHEAD_BYTES = 1 << 18;

/** A part of the data section, between two records. */
export interface Span {
  start: number;
  end: number;
}

/** An open MCAP file, as long as it was when opened. */
export class InputFile {
  readonly path: string;
  readonly size: number;
  /** Whether it ends as MCAP should. Otherwise its writer was killed or is still at work, or a copy was cut short. */
  finished = false;
  readonly #mcap = loadPeers().mcap;
  readonly #handle: FileHandle;
  #buffer = Buffer.alloc(0);
  #buffered: Span = { start: 0, end: 0 };

  /** Reads no further than `maxSize`. Refuses what is not MCAP. */
  static async open(path: string, maxSize = Number.POSITIVE_INFINITY): Promise<InputFile> {
    let handle: FileHandle | undefined;
    try {
      // Without O_NONBLOCK, a FIFO would hold us up before we could refuse it.
      handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
      const status = await handle.stat();
      if (!status.isFile()) throw notRecording(path, `it is ${status.isDirectory() ? 'a directory' : 'not a file'}`);
      const file = new InputFile(path, handle, Math.min(status.size, maxSize));
      await file.#checkEnds();
      return file;
    } catch (error) {
      await handle?.close();
      throw fileError(error, `cannot open ${path}`);
    }
  }

  private constructor(path: string, handle: FileHandle, size: number) {
    this.path = path;
    this.#handle = handle;
    this.size = size;
  }

  close(): Promise<void> {
    return this.#handle.close();
  }

  /** The records of a finished file's summary section, of which there may be none. */
  async summary(): Promise<Iterable<TypedMcapRecord>> {
    const footerAt = Math.max(this.size - MAGIC_BYTES - FOOTER_BYTES, 0);
    const footer = Buffer.from(await this.#read(footerAt, FOOTER_BYTES));
    if (footer.length < FOOTER_BYTES || footer[0] !== this.#mcap.Opcode.FOOTER) {
      throw this.#damaged('its footer is missing');
    }
    const start = Number(footer.readBigUInt64LE(PREFIX_BYTES));
    if (start === 0) return [];
    if (start > footerAt) throw this.#damaged('its footer points outside the file');
    const covered = await this.#read(start, footerAt + FOOTER_BYTES - CRC_BYTES - start);
    if (!matches(footer.readUInt32LE(FOOTER_BYTES - CRC_BYTES), crc32(covered))) {
      throw this.#damaged('its index fails its checksum');
    }
    return this.#parse(this.#parser([]), covered.subarray(0, footerAt - start), start);
  }

  /**
   * The records of the data section, with each chunk's contents after it. They come in batches, each to be used up
   * before the next is asked for. With a `span`, `channels` stands in for the definitions that are passed over.
   */
  async *data(span?: Span, channels: readonly Channel[] = []): AsyncGenerator<Iterable<TypedMcapRecord>> {
    const { Opcode } = this.#mcap;
    const parser = this.#parser(channels);
    let crc = crc32(await this.#read(0, MAGIC_BYTES));
    for (let offset = span?.start ?? MAGIC_BYTES; span === undefined || offset < span.end; ) {
      const record = await this.#recordAt(offset);
      if (record === undefined) return;
      if (record[0] === Opcode.DATA_END) {
        if (span || matches(record.readUInt32LE(PREFIX_BYTES), crc)) return;
        throw this.#damaged('its data fails its checksum, outside the chunks that hold the values');
      }
      crc = crc32(record, crc);
      if (record[0] !== Opcode.MESSAGE_INDEX) yield this.#parse(parser, record, offset);
      offset += record.length;
    }
  }

  async #checkEnds(): Promise<void> {
    const magic = Buffer.from(this.#mcap.MCAP_MAGIC);
    if (this.size === 0) throw notRecording(this.path, 'it is empty');
    if (!magic.equals(await this.#read(0, MAGIC_BYTES))) throw notRecording(this.path, 'it is not an MCAP file');
    this.finished = this.size > MAGIC_BYTES && magic.equals(await this.#read(this.size - MAGIC_BYTES, MAGIC_BYTES));
  }

  /** Undefined where an unfinished file breaks off. */
  async #recordAt(offset: number): Promise<Buffer | undefined> {
    const head = await this.#read(offset, COMPRESSION_AT + 256);
    // After a power cut, a file may end in zeros.
    if (head.length < PREFIX_BYTES || head.every((byte) => byte === 0)) {
      if (!this.finished && (await this.#isBlankFrom(offset + PREFIX_BYTES))) return undefined;
      throw this.#damaged(`there is no record at byte ${offset}`);
    }
    const length = PREFIX_BYTES + Number(head.readBigUInt64LE(1));
    if (!this.#isPlausible(head, length)) throw this.#damaged(`the record at byte ${offset} has a bad type or length`);
    if (offset + length <= this.size) return this.#read(offset, length);
    if (this.finished) throw this.#damaged(`the record at byte ${offset} runs past the end of the file`);
    return undefined;
  }

  /** Chunks and indexes give their length twice, which shows a damaged one before anything is read on its word. */
  #isPlausible(head: Buffer, length: number): boolean {
    const { Opcode } = this.#mcap;
    switch (head[0]) {
      case Opcode.CHUNK: {
        if (head.length < CHUNK_FIELDS_BYTES) return length > head.length;
        const fields = CHUNK_FIELDS_BYTES + head.readUInt32LE(COMPRESSION_AT);
        return fields <= head.length && length === fields + Number(head.readBigUInt64LE(fields - 8));
      }
      case Opcode.MESSAGE_INDEX:
        if (head.length < INDEX_FIELDS_BYTES) return length > head.length;
        return length === INDEX_FIELDS_BYTES + head.readUInt32LE(ENTRIES_AT);
      case Opcode.DATA_END:
        return length === PREFIX_BYTES + CRC_BYTES;
      default:
        return [
          Opcode.HEADER,
          Opcode.SCHEMA,
          Opcode.CHANNEL,
          Opcode.MESSAGE,
          Opcode.ATTACHMENT,
          Opcode.METADATA,
        ].includes(head[0]);
    }
  }

  async #isBlankFrom(start: number): Promise<boolean> {
    for (let offset = start; offset < this.size; offset += READ_AHEAD_BYTES) {
      if ((await this.#read(offset, READ_AHEAD_BYTES)).some((byte) => byte !== 0)) return false;
    }
    return true;
  }

  #parser(channels: readonly Channel[]): McapStreamReader {
    const parser = new this.#mcap.McapStreamReader({ noMagicPrefix: true, includeChunks: true, validateCrcs: false });
    const definitions = new this.#mcap.McapRecordBuilder();
    for (const channel of channels) definitions.writeChannel(channel);
    parser.append(definitions.buffer);
    while (parser.nextRecord());
    return parser;
  }

  *#parse(parser: McapStreamReader, bytes: Uint8Array, offset: number): Generator<TypedMcapRecord> {
    parser.append(bytes);
    for (let record = this.#next(parser, offset); record; record = this.#next(parser, offset)) {
      if (record.type === 'Chunk' && record.compression !== '') {
        const problem = `is compressed with ${record.compression}, so comlib did not write it as it is`;
        throw new ComlibError('ERR_UNSUPPORTED', `${this.path} ${problem}; comlib reads only uncompressed recordings`);
      }
      // zlib's checksum is several times faster than the parser's own.
      if (record.type === 'Chunk' && !matches(record.uncompressedCrc, crc32(record.records))) {
        throw this.#damaged(`the chunk at byte ${offset} fails its checksum`);
      }
      yield record;
    }
  }

  #next(parser: McapStreamReader, offset: number): TypedMcapRecord | undefined {
    try {
      return parser.nextRecord();
    } catch (cause) {
      throw this.#damaged(`the record at byte ${offset} cannot be read: ${(cause as Error).message}`, cause);
    }
  }

  /** As many of these bytes as the file has. They are valid until the next call. */
  async #read(start: number, length: number): Promise<Buffer> {
    const end = Math.min(start + length, this.size);
    if (start < this.#buffered.start || end > this.#buffered.end) {
      const wanted = Math.max(Math.min(end + READ_AHEAD_BYTES, this.size) - start, 0);
      if (wanted > this.#buffer.length) this.#buffer = Buffer.allocUnsafeSlow(wanted + READ_AHEAD_BYTES);
      for (let filled = 0; filled < wanted; ) {
        const { bytesRead } = await this.#handle
          .read(this.#buffer, filled, wanted - filled, start + filled)
          .catch((cause) => {
            throw fileError(cause, `cannot read ${this.path}`);
          });
        if (bytesRead === 0) throw this.#damaged('it shrank while it was being read');
        filled += bytesRead;
      }
      this.#buffered = { start, end: start + wanted };
    }
    return this.#buffer.subarray(start - this.#buffered.start, end - this.#buffered.start);
  }

  #damaged(problem: string, cause?: unknown): ComlibError {
    return new ComlibError('ERR_CORRUPT', `${this.path} is damaged: ${problem}`, cause ? { cause } : {});
  }
}

/** The error for a file that is something else. */
export function notRecording(path: string, reason: string): ComlibError {
  return new ComlibError('ERR_INVALID', `${path} is not a comlib recording: ${reason}`);
}

/** A stored checksum of 0 means that there is none. */
function matches(stored: number, computed: number): boolean {
  return stored === 0 || stored === computed;
}
