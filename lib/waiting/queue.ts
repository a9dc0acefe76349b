// The waits that are pending on one side of one handle, served in order.
import { native, type SourceId } from '../addon.js';
import { ComlibError } from '../errors.js';
import { armLimits, checkWait, deadlineOf, isPast, type SyncWait, timeoutError, type Wait } from './limits.js';
import { block, paced, pacedRejection, schedulePump, Watcher } from './reactor.js';
import type { Probe } from './waitable.js';

/** What an attempt returns where it has to wait. */
export const NOTHING: unique symbol = Symbol('nothing');
export type Attempt<T> = () => T | typeof NOTHING;

/** What a queue needs to know of its handle. */
export interface QueueRules {
  /** What is waited for, such as `a message in mailbox "jobs"`. */
  readonly what: string;
  readonly device?: string;
  /** Whether there is something for an attempt to take. */
  available?(): boolean;
  /** Called when waiting starts, and then each time that it has to go on. Either may throw. */
  begin?(): void;
  persist?(): void;
  /** Called when the last waiter has given up. */
  abandon?(): void;
  /** Why blocking could only deadlock, where that is so. */
  deadlock?(hasTimeout: boolean): string | undefined;
}

interface Waiter {
  readonly attempt: Attempt<unknown>;
  readonly resolve: (value: never) => void;
  readonly reject: (error: unknown) => void;
  /** Who asked, where it can take the wait back. */
  readonly owner: object | undefined;
  disarm: (() => void) | undefined;
  previous: Waiter | undefined;
  next: Waiter | undefined;
  queued: boolean;
}

export class WaitQueue extends Watcher implements Probe {
  readonly #rules: QueueRules;
  #first: Waiter | undefined;
  #last: Waiter | undefined;
  #observers: Set<() => void> | undefined;
  #referenced = true;

  constructor(source: SourceId, rules: QueueRules) {
    super(source);
    this.#rules = rules;
  }

  /** Whether async waits are pending, behind which nothing may push in. */
  get busy(): boolean {
    return this.#first !== undefined;
  }

  set referenced(referenced: boolean) {
    this.#referenced = referenced;
    if (this.watching) this.watch(referenced);
  }

  wait<T>(attempt: Attempt<T>, wait?: Wait, owner?: object): Promise<T> {
    try {
      if (wait !== undefined) checkWait(wait);
      if (this.#first === undefined) {
        let value = attempt();
        if (value === NOTHING && native.linger(this.source)) value = attempt();
        if (value !== NOTHING) return paced(value);
      }
      return this.enqueue(attempt, wait, owner);
    } catch (error) {
      return pacedRejection(error);
    }
  }

  /** For a caller that has checked `wait`, and made the first attempt itself. It may throw. */
  enqueue<T>(attempt: Attempt<T>, wait?: Wait, owner?: object): Promise<T> {
    this.begin();
    return new Promise<T>((resolve, reject) => {
      const previous = this.#last;
      const waiter: Waiter = {
        attempt,
        resolve,
        reject,
        owner,
        disarm: undefined,
        previous,
        next: undefined,
        queued: true,
      };
      if (previous === undefined) this.#first = waiter;
      else previous.next = waiter;
      this.#last = waiter;
      this.watch(this.#referenced);
      if (wait !== undefined) this.#limit(waiter, wait);
    });
  }

  waitSync<T>(attempt: Attempt<T>, wait?: SyncWait): T {
    if (wait !== undefined) checkWait(wait);
    this.checkCanBlock();
    const value = attempt();
    return value !== NOTHING ? value : this.#block(attempt, wait?.timeout);
  }

  /** Once its handle is closed every attempt fails, so this then empties the queue. */
  serve(): void {
    for (let waiter = this.#first; waiter !== undefined; waiter = this.#first) {
      try {
        const value = waiter.attempt();
        if (value === NOTHING) {
          this.#rules.persist?.();
          return;
        }
        this.#remove(waiter);
        waiter.resolve(value as never);
      } catch (error) {
        this.#remove(waiter);
        waiter.reject(error);
      }
    }
    this.#notify();
  }

  /** Resolves one owner's pending waits with `value`, having taken nothing. */
  finish(owner: object, value: unknown): void {
    for (let waiter = this.#first; waiter !== undefined; waiter = waiter.next) {
      if (waiter.owner !== owner) continue;
      this.#withdraw(waiter);
      waiter.resolve(value as never);
    }
  }

  begin(): void {
    if (!this.watching) this.#rules.begin?.();
  }

  check(): boolean {
    // Asked even behind pending waits, because it throws where the handle is closed or its device gone.
    return this.#rules.available?.() === true && !this.busy;
  }

  persist(): void {
    this.#rules.persist?.();
  }

  checkCanBlock(): void {
    if (this.#first !== undefined) throw this.#refusal('async waits are pending before it');
  }

  /** For when the source has changed in a way that nobody rings for. */
  reconsider(): void {
    if (this.watching) schedulePump();
  }

  observe(observer: () => void): () => void {
    this.#observers ??= new Set();
    this.#observers.add(observer);
    this.watch(this.#referenced);
    return () => {
      this.#observers?.delete(observer);
      this.#unwatchIfIdle();
    };
  }

  #notify(): void {
    if (this.#observers !== undefined) for (const observer of this.#observers) observer();
  }

  #block<T>(attempt: Attempt<T>, timeout: number | undefined): T {
    const deadline = deadlineOf(timeout);
    for (let rounds = 0; ; rounds++) {
      try {
        if (rounds === 0) this.begin();
        else this.#rules.persist?.();
        const reason = rounds === 0 ? this.#rules.deadlock?.(deadline !== Infinity) : undefined;
        if (reason !== undefined) throw this.#refusal(reason);
        if (isPast(deadline)) throw timeoutError(this.#rules.what, timeout, this.#rules.device);
      } catch (error) {
        this.#rules.abandon?.();
        throw error;
      }
      block(this.source, deadline);
      const value = attempt();
      if (value !== NOTHING) return value;
    }
  }

  #refusal(reason: string): ComlibError {
    const { what, device } = this.#rules;
    return new ComlibError('ERR_STATE', `blocking for ${what} could only deadlock: ${reason}`, { device });
  }

  #limit(waiter: Waiter, wait: Wait): void {
    const { timeout } = wait;
    const expire = (): void => {
      // What arrived in time counts, even where the event loop was too busy to see it.
      this.serve();
      if (waiter.queued) this.#giveUp(waiter, timeoutError(this.#rules.what, timeout, this.#rules.device));
    };
    waiter.disarm = armLimits(wait, expire, (reason) => this.#giveUp(waiter, reason));
  }

  #giveUp(waiter: Waiter, error: unknown): void {
    this.#withdraw(waiter);
    waiter.reject(error);
  }

  #withdraw(waiter: Waiter): void {
    const wasFirst = waiter === this.#first;
    this.#remove(waiter);
    if (this.#first === undefined) this.#rules.abandon?.();
    // The next may need less than this one did.
    else if (wasFirst) queueMicrotask(() => this.serve());
  }

  #remove(waiter: Waiter): void {
    const { previous, next } = waiter;
    if (previous === undefined) this.#first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    waiter.queued = false;
    waiter.disarm?.();
    this.#unwatchIfIdle();
  }

  #unwatchIfIdle(): void {
    if (this.#first === undefined && !this.#observers?.size) this.unwatch();
  }
}
