/** A small seeded generator: a Weyl sequence through an integer hash. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  /** 32 bits. */
  bits(): number {
    this.#state = (this.#state + 0x9e3779b9) >>> 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (bits ^ (bits >>> 16)) >>> 0;
  }

  /** A whole number, with both ends included. */
  between(least: number, most: number): number {
    return least + (this.bits() % (most - least + 1));
  }

  oneIn(times: number): boolean {
    return this.bits() % times === 0;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.bits() % items.length];
  }
}
