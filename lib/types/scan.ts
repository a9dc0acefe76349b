import { isUtf8 } from 'node:buffer';
import { ComlibError } from '../errors.js';
import { MAX_PARTS } from './runtime.js';

/** How many arrays and objects may lie inside one another in `t.any()`. */
export const MAX_DEPTH = 512;

/** The error for bytes that `t.any()` cannot decode. */
export function broken(problem: string): ComlibError {
  return new ComlibError('ERR_CORRUPT', `the value is not MessagePack that t.any() can read: ${problem}`);
}

const TIMESTAMP_EXTENSION = 0xff;
/** The furthest that a Date reaches from 1970. */
const MAX_DATE_SECONDS = 8.64e12;

const PROTO = Buffer.from('__proto__');
const BYTE_ORDER_MARK = Buffer.from('\ufeff');
/** Up to these many bytes, a loop beats a call into the runtime. */
const SHORT_STRING = 64;

/**
 * Walks encoded bytes without decoding them, and throws ERR_CORRUPT unless they are exactly one standard value.
 * Returns the fragile strings, if any, by their place among all strings: msgpackr renames a `__proto__` key, and
 * without its optional addon it drops a leading byte order mark.
 */
export function scan(bytes: Uint8Array, view: DataView): Map<number, string> | undefined {
  return new Scan(bytes, view).fragile;
}

class Scan {
  fragile: Map<number, string> | undefined;
  private strings = 0;
  private position = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly view: DataView,
  ) {
    this.value(0);
    if (this.position < bytes.length) throw broken(`it ends at byte ${this.position} of ${bytes.length}`);
  }

  /** Steps over some bytes, and returns where they start. */
  private take(count: number): number {
    const start = this.position;
    this.position += count;
    if (this.position > this.bytes.length) throw broken('it is cut short');
    return start;
  }

  private unsigned(width: number): number {
    const at = this.take(width);
    return width === 1 ? this.bytes[at] : width === 2 ? this.view.getUint16(at) : this.view.getUint32(at);
  }

  /** The length of the string that the token starts, or -1 where it starts something else. */
  private stringLength(token: number): number {
    if (token >= 0xa0 && token <= 0xbf) return token - 0xa0;
    return token >= 0xd9 && token <= 0xdb ? this.unsigned(1 << (token - 0xd9)) : -1;
  }

  // The tokens are those of the MessagePack specification's table of formats.
  private value(depth: number): void {
    const token = this.unsigned(1);
    if (token < 0x80 || token >= 0xe0 || token === 0xc0 || token === 0xc2 || token === 0xc3) return;
    const stringLength = this.stringLength(token);
    if (stringLength >= 0) this.string(stringLength);
    else if (token < 0x90) this.collection(token - 0x80, true, depth);
    else if (token < 0xa0) this.collection(token - 0x90, false, depth);
    else if (token >= 0xdc) this.collection(this.unsigned(2 << (token & 1)), token >= 0xde, depth);
    else if (token === 0xca || token === 0xcb) this.take(4 << (token - 0xca));
    else if (token >= 0xcc && token <= 0xd3) this.take(1 << (token & 3));
    else if (token >= 0xc4 && token <= 0xc6) this.take(this.unsigned(1 << (token - 0xc4)));
    else if (token === 0xd6 || token === 0xd7) this.timestamp(4 << (token - 0xd6));
    else if (token === 0xc7) this.timestamp(this.unsigned(1));
    else throw broken(`byte ${this.position - 1} is 0x${token.toString(16)}, which starts no supported format`);
  }

  private collection(count: number, hasKeys: boolean, depth: number): void {
    if (depth >= MAX_DEPTH) throw broken(`it is nested more than ${MAX_DEPTH} deep`);
    if (count > MAX_PARTS) throw broken(`it claims ${count} items`);
    for (let index = 0; index < count; index++) {
      if (hasKeys) this.key();
      this.value(depth + 1);
    }
  }

  private key(): void {
    const length = this.stringLength(this.unsigned(1));
    if (length < 0) throw broken(`the key at byte ${this.position - 1} is not a string`);
    this.string(length);
  }

  private string(length: number): void {
    const start = this.take(length);
    if (!this.isShortAscii(start, length) && !isUtf8(this.bytes.subarray(start, start + length))) {
      throw broken(`the string at byte ${start} is not valid UTF-8`);
    }
    if ((length === PROTO.length && this.has(PROTO, start)) || (length > 0 && this.has(BYTE_ORDER_MARK, start))) {
      this.fragile ??= new Map();
      this.fragile.set(this.strings, Buffer.from(this.bytes.buffer, this.bytes.byteOffset + start, length).toString());
    }
    this.strings++;
  }

  private isShortAscii(start: number, length: number): boolean {
    if (length > SHORT_STRING) return false;
    for (let at = start; at < start + length; at++) if (this.bytes[at] > 0x7f) return false;
    return true;
  }

  private has(prefix: Uint8Array, start: number): boolean {
    for (let index = 0; index < prefix.length; index++) if (this.bytes[start + index] !== prefix[index]) return false;
    return true;
  }

  private timestamp(length: number): void {
    if (this.unsigned(1) !== TIMESTAMP_EXTENSION || (length !== 4 && length !== 8 && length !== 12)) {
      throw broken(`the extension at byte ${this.position - 1} is not a timestamp`);
    }
    const start = this.take(length);
    if (length === 12 && Math.abs(Number(this.view.getBigInt64(start + 4))) > MAX_DATE_SECONDS) {
      throw broken(`the timestamp at byte ${start} is out of a Date's range`);
    }
  }
}
