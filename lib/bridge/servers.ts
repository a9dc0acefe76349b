// A call crosses once and is never sent again: when its channel ends, the mirror closes its server, and the client gets
// ERR_PEER_DEAD.
import {
  type Call,
  Client,
  ComlibError,
  type Handlers,
  type Method,
  type Request,
  RequestError,
  Server,
  type Service,
  type Type,
  t,
} from 'comlib';
import type { Mirror, Site, Source } from './ends.js';
import { codeOf, messageOf } from './events.js';
import type { ServerOffer } from './offer.js';
import { fromWire, toWire } from './values.js';
import { type Frame, FrameKind, malformed, readText, unexpected } from './wire.js';

/** The most that one imported server may have unanswered. A server cannot push back, so further calls fail. */
const PENDING = { calls: 65_536, bytes: 64 * 1024 * 1024 };
/** Milliseconds for which a call's cancellation may go unnoticed. */
const UNWATCHED = 5;

/** A method with every part present. Frames name it, and its errors, by index. */
interface Signature {
  name: string;
  input: Type<unknown>;
  output: Type<unknown>;
  progress: Type<unknown>;
  errors: [code: string, detail: Type<unknown>][];
}

function signaturesOf(service: Service): Signature[] {
  return Object.entries(service).map(([name, { input = t.void, output = t.void, progress = t.void, errors = {} }]) => ({
    name,
    input,
    output,
    progress,
    errors: Object.entries(errors),
  }));
}

export class ServerSource implements Source {
  readonly #site: Site;
  readonly #client: Client<Service>;
  readonly #methods: Signature[];
  readonly #requests = new Map<number, Request<unknown>>();
  /** Progress is dropped past this backlog, as it is for a local client that is as far behind. */
  readonly #patience: number;

  constructor(site: Site, offer: ServerOffer) {
    this.#site = site;
    this.#methods = signaturesOf(offer.service);
    this.#patience = offer.size;
    this.#client = Client.open(site.name, offer.service, site.options);
  }

  receive(frame: Frame): void {
    if (frame.kind === FrameKind.call) this.#call(frame);
    else if (frame.kind === FrameKind.cancel) {
      this.#requests.get(frame.key)?.abort();
      this.#requests.delete(frame.key);
    } else throw unexpected(frame);
  }

  stop(): void {
    for (const request of this.#requests.values()) request.abort();
    this.#requests.clear();
    this.#client.close();
  }

  #call({ key: id, extra, bytes }: Frame): void {
    const { channel } = this.#site;
    const method = this.#methods.at(extra);
    if (!method) throw malformed('a call of a method that was not offered');
    if (this.#requests.has(id) || this.#requests.size >= PENDING.calls) throw malformed('a call too many');
    const onProgress = (value: unknown): void => {
      if (channel.backlog < this.#patience) channel.send(FrameKind.progress, id, 0, toWire(method.progress, value));
    };
    const input = fromWire(method.input, bytes);
    let request: Request<unknown>;
    try {
      request = this.#client.request(method.name, input, { onProgress });
    } catch (error) {
      this.#refuse(id, method, error);
      return;
    }
    this.#requests.set(id, request);
    request.result
      .then(
        (output) => this.#requests.delete(id) && channel.send(FrameKind.result, id, 0, toWire(method.output, output)),
        (error) => this.#requests.delete(id) && this.#refuse(id, method, error),
      )
      .catch(this.#site.fail);
  }

  #refuse(id: number, method: Signature, error: unknown): void {
    const { channel } = this.#site;
    const code = codeOf(error);
    if (error instanceof RequestError) {
      const index = method.errors.findIndex(([declared]) => declared === code);
      channel.send(FrameKind.failure, id, index, toWire(method.errors[index][1], error.detail));
    } else if (code === 'ERR_PEER_DEAD' || code === 'ERR_DELETED') this.#site.fail(error);
    else {
      // The importer's client says the first part again.
      const cause = messageOf(error).replace(`server "${this.#site.name}" failed in ${method.name}: `, '');
      channel.send(FrameKind.fault, id, 0, Buffer.from(cause));
    }
  }
}

type AnyCall = Call<Required<Method>>;

/** What a handler throws to fail with a declared error. */
function failureOf(call: AnyCall, code: string, detail: unknown): unknown {
  try {
    return call.fail(code, detail);
  } catch (failure) {
    return failure;
  }
}

interface Pending {
  method: Signature;
  call: AnyCall;
  bytes: number;
  resolve(output: unknown): void;
  reject(error: unknown): void;
}

export class ServerMirror implements Mirror {
  readonly #site: Site;
  readonly #server: Server;
  readonly #host: string;
  readonly #pending = new Map<number, Pending>();
  #pendingBytes = 0;
  #lastId = 0;
  #lastWatched = 0;
  #watchTimer: NodeJS.Timeout | undefined;

  constructor(site: Site, offer: ServerOffer) {
    this.#site = site;
    this.#host = offer.host;
    const handlers = signaturesOf(offer.service).map((method, index) => [
      method.name,
      (input: unknown, call: AnyCall) => this.#forward(method, index, input, call),
    ]);
    this.#server = Server.create(site.name, offer.service, Object.fromEntries(handlers) as Handlers<Service>, {
      ...site.options,
      capacity: offer.size,
      imported: true,
    });
    if (!offer.alive) this.#server.close();
  }

  receive(frame: Frame): void {
    const { kind, key: id, bytes } = frame;
    if (kind < FrameKind.progress || kind > FrameKind.fault) throw unexpected(frame);
    const pending = this.#pending.get(id);
    if (!pending) return;
    const { method, call } = pending;
    if (kind === FrameKind.progress) return void call.progress(fromWire(method.progress, bytes));
    if (kind === FrameKind.result) pending.resolve(fromWire(method.output, bytes));
    else if (kind === FrameKind.fault)
      pending.reject(Object.assign(new Error(readText(bytes)), { name: `on ${this.#host}` }));
    else {
      const declared = method.errors.at(frame.extra);
      if (!declared) throw malformed('an error that the method does not declare');
      pending.reject(failureOf(call, declared[0], fromWire(declared[1], bytes)));
    }
    this.#forget(id, pending);
  }

  resize(size: number): void {
    if (!this.#server.closed) this.#server.resize(size);
  }

  pause(): void {
    this.close();
  }

  close(): void {
    clearTimeout(this.#watchTimer);
    this.#pending.clear();
    this.#server.close();
  }

  #forward(method: Signature, index: number, input: unknown, call: AnyCall): Promise<unknown> {
    // First, so that a cancellation stays ahead of the call that replaces it.
    this.#watchLast();
    if (this.#pending.size >= PENDING.calls || this.#pendingBytes >= PENDING.bytes) {
      const message = `calls fail, because ${PENDING.calls} of them or ${PENDING.bytes} bytes wait for an answer`;
      this.#site.warn(message);
      throw new ComlibError('ERR_LIMIT', message);
    }
    const id = ++this.#lastId;
    const bytes = toWire(method.input, input);
    this.#site.channel.send(FrameKind.call, id, index, bytes);
    this.#pendingBytes += bytes.length;
    this.#watchTimer ??= setTimeout(() => {
      this.#watchTimer = undefined;
      this.#watchLast();
    }, UNWATCHED);
    return new Promise((resolve, reject) => {
      this.#pending.set(id, { method, call, bytes: bytes.length, resolve, reject });
    });
  }

  /** Making a call's signal is a tenth of this bridge's work on it, so one that is answered quickly gets none. */
  #watchLast(): void {
    const id = this.#lastId;
    if (id === this.#lastWatched) return;
    this.#lastWatched = id;
    const signal = this.#pending.get(id)?.call.signal;
    if (signal?.aborted) this.#cancel(id);
    else signal?.addEventListener('abort', () => this.#cancel(id));
  }

  #cancel(id: number): void {
    const pending = this.#pending.get(id);
    if (!pending) return;
    this.#site.channel.send(FrameKind.cancel, id);
    pending.reject(pending.call.signal.reason);
    this.#forget(id, pending);
  }

  #forget(id: number, pending: Pending): void {
    this.#pending.delete(id);
    this.#pendingBytes -= pending.bytes;
  }
}
