// Moves values of one type between JavaScript and the addon. Small ones go through two scratch buffers that the addon
// knows, so that a call passes only a number.
import { loadAddon, register, registers } from '../addon.js';
import { ComlibError } from '../errors.js';
import { type Codec, type FixedCodec, type Frame, frameOf, type Gaps } from '../types/codec.js';
import { codecOf, type Type } from '../types/index.js';
import { isFilledBytes } from '../types/runtime.js';

/** Up to this many bytes, copying them into the scratch is quicker than passing them. */
const LARGEST_COPIED = 512;
/** Memory for values up to this size is kept for the next one. */
const LARGEST_KEPT = 64 << 20;

function uninitialised(length: number): Uint8Array {
  return new Uint8Array(Buffer.allocUnsafeSlow(length).buffer, 0, length);
}

/** One direction's memory. */
class Scratch {
  readonly small: Frame;
  #large: Frame;

  constructor(bytes: Uint8Array) {
    this.small = frameOf(bytes);
    this.#large = this.small;
  }

  large(length: number): Frame {
    if (length <= this.#large.bytes.length) return this.#large;
    const frame = frameOf(uninitialised(length));
    if (length <= LARGEST_KEPT) this.#large = frame;
    return frame;
  }
}

/** Collects the gaps of the value that is being encoded, as pairs of offset and length. */
class GapList implements Gaps {
  readonly pairs: Uint32Array;
  count = 0;

  constructor(pairs: Uint32Array) {
    this.pairs = pairs;
  }

  skip(offset: number, length: number): boolean {
    if (this.count * 2 === this.pairs.length) return false;
    this.pairs[this.count * 2] = offset;
    this.pairs[this.count++ * 2 + 1] = length;
    return true;
  }
}

let outbound: Scratch;
let inbound: Scratch;
let gaps: GapList;
let sharedGaps: Uint32Array;
/** A getter in the value may itself send something, which must then keep off the outbound memory. */
let encoding = false;

function prepareMemory(): void {
  const { memory } = loadAddon();
  outbound = new Scratch(memory.outbound);
  inbound = new Scratch(memory.inbound);
  sharedGaps = memory.gaps;
  gaps = new GapList(new Uint32Array(sharedGaps.length));
}

function describeStaged(length: number, gapCount: number): void {
  registers[register.length] = length;
  registers[register.gapCount] = gapCount;
}

/** The memory of a staged value, for the calls that always take one. */
export function memoryOf(staged: Uint8Array | undefined): Uint8Array {
  return staged ?? outbound.small.bytes;
}

/** A staged value, kept for a later attempt. It holds no gap's bytes. */
export class Parcel {
  readonly #length = registers[register.length];
  readonly #gaps = sharedGaps.slice(0, registers[register.gapCount] * 2);
  readonly #runs: [offset: number, bytes: Uint8Array][] = [];

  constructor(staged: Uint8Array | undefined) {
    const memory = memoryOf(staged);
    for (let n = 0, start = 0; n <= this.#gaps.length; n += 2) {
      const end = n < this.#gaps.length ? this.#gaps[n] : this.#length;
      this.#runs.push([start, new Uint8Array(memory.subarray(start, end))]);
      start = end + this.#gaps[n + 1];
    }
  }

  stage(): Uint8Array {
    describeStaged(this.#length, this.#gaps.length / 2);
    if (this.#gaps.length === 0) return this.#runs[0][1];
    const memory = encoding ? uninitialised(this.#length) : outbound.large(this.#length).bytes;
    for (const [offset, bytes] of this.#runs) memory.set(bytes, offset);
    sharedGaps.set(this.#gaps);
    return memory;
  }
}

/** Encodes and decodes one device's values. */
export class Payload<T> {
  readonly #type: Type<T>;
  readonly #codec: Codec<T>;
  readonly #title: string;
  readonly #device: string;

  /** `title` heads its errors: `poster "motors"`. */
  constructor(type: Type<T>, title: string, device: string) {
    if (outbound === undefined) prepareMemory();
    this.#type = type;
    this.#codec = codecOf(type);
    this.#title = title;
    this.#device = device;
  }

  /** Encodes the value for the very next call to the addon. Returns its memory, unless that is the scratch. */
  stage(value: T): Uint8Array | undefined {
    const codec = this.#codec;
    try {
      if (codec.layout === 'fixed' && !encoding) return stageFixed(codec, value);
      if (codec.layout === 'packed') return stageBytes(codec.pack(value));
      return codec.layout === 'raw' && isFilledBytes(value) ? stageRaw(value) : stageBytes(this.#type.encode(value));
    } catch (error) {
      throw this.#titled(error);
    }
  }

  /** Whether a value of this length has come in the scratch. Otherwise it is still there to `fetch`. */
  static fitsScratch(length: number): boolean {
    return length <= inbound.small.bytes.length;
  }

  /** The value that the last call to the addon left in the scratch. */
  decode(length: number): T {
    return this.#codec.layout === 'raw' ? (copyInbound(length) as T) : this.decodeFrom(inbound.small, length);
  }

  /** Memory for a value that the scratch cannot hold. */
  roomFor(length: number): Frame {
    return this.#codec.layout === 'raw' ? frameOf(uninitialised(length)) : inbound.large(length);
  }

  /** The value in what `roomFor` gave. */
  decodeFrom(frame: Frame, length: number): T {
    const codec = this.#codec;
    if (codec.layout === 'raw')
      return (length === frame.bytes.length ? frame.bytes : frame.bytes.slice(0, length)) as T;
    try {
      if (codec.layout === 'packed') return codec.unpack(frame, length);
      if (length >= codec.size) return codec.read(frame);
      throw new ComlibError('ERR_CORRUPT', `the value has ${length} bytes, and its type takes ${codec.size}`);
    } catch (error) {
      throw this.#titled(error);
    }
  }

  /** Calls `read` with enough memory for the value, which may grow meanwhile. `ifGone` stands in where it has gone. */
  fetch<G>(length: number, read: (memory: Uint8Array) => number, ifGone: G): T | G {
    for (let needed = length; ; ) {
      const frame = this.roomFor(needed);
      needed = read(frame.bytes);
      if (needed < 0) return ifGone;
      if (needed <= frame.bytes.length) return this.decodeFrom(frame, needed);
    }
  }

  #titled(error: unknown): unknown {
    if (!(error instanceof ComlibError) || error.device !== undefined) return error;
    return new ComlibError(error.code, `${this.#title}: ${error.message}`, { device: this.#device });
  }
}

/** The scratch's first bytes, for each small length: copying a whole view takes half as long as `slice`. */
const heads = new Array<Uint8Array | undefined>(LARGEST_COPIED + 1).fill(undefined);

function copyInbound(length: number): Uint8Array {
  if (length > LARGEST_COPIED) return inbound.small.bytes.slice(0, length);
  heads[length] ??= inbound.small.bytes.subarray(0, length);
  return new Uint8Array(heads[length]);
}

/** It keeps this one array, and its buffer, alive until another small one is staged. */
let lastRaw: Uint8Array | undefined;

/** Passing a small array makes V8 move it off its heap, once. After that, passing it is quicker than copying it. */
function stageRaw(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes === lastRaw) {
    describeStaged(bytes.length, 0);
    return bytes;
  }
  if (bytes.length <= LARGEST_COPIED) lastRaw = bytes;
  return stageBytes(bytes);
}

function stageBytes(bytes: Uint8Array): Uint8Array | undefined {
  describeStaged(bytes.length, 0);
  if (bytes.length > LARGEST_COPIED || encoding) return bytes;
  outbound.small.bytes.set(bytes);
  return undefined;
}

function stageFixed<T>(codec: FixedCodec<T>, value: T): Uint8Array | undefined {
  const frame = codec.size <= outbound.small.bytes.length ? outbound.small : outbound.large(codec.size);
  gaps.count = 0;
  encoding = true;
  try {
    codec.write(value, frame, gaps);
  } finally {
    encoding = false;
  }
  if (gaps.count > 0) sharedGaps.set(gaps.pairs);
  describeStaged(codec.size, gaps.count);
  return frame === outbound.small ? undefined : frame.bytes;
}
