// The whole terminal, borrowed.
import { emitKeypressEvents, type Key } from 'node:readline';

const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l'; // the other screen, no cursor, no wrapping
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const CLEAR_LINE = '\x1b[2K';

/** The terminal's other screen, with keys as they are pressed. Disposal, or any exit, puts everything back. */
export class Screen implements Disposable {
  readonly #onKey: (text: string | undefined, key: Key) => void;
  readonly #onResize: () => void;
  readonly #restore = (): void => this[Symbol.dispose]();

  constructor(events: { onKey(key: Key): void; onResize(): void }) {
    this.#onKey = (_, key) => events.onKey(key);
    this.#onResize = events.onResize;
    process.on('exit', this.#restore);
    process.stdout.on('resize', this.#onResize).write(ENTER);
    if (!process.stdin.isTTY) return;
    emitKeypressEvents(process.stdin);
    process.stdin.setRawMode(true).on('keypress', this.#onKey);
  }

  /** A terminal that does not know its size says 0. */
  get size(): { width: number; height: number } {
    return { width: process.stdout.columns || 80, height: process.stdout.rows || 24 };
  }

  /** Replaces all that is shown, in one write. */
  draw(lines: string[]): void {
    const rows = Array.from({ length: this.size.height }, (_, i) => `\x1b[${i + 1}H${CLEAR_LINE}${lines[i] ?? ''}`);
    process.stdout.write(rows.join(''));
  }

  [Symbol.dispose](): void {
    process.off('exit', this.#restore);
    process.stdout.off('resize', this.#onResize).write(LEAVE);
    if (process.stdin.isTTY) process.stdin.off('keypress', this.#onKey).setRawMode(false).pause();
  }
}
