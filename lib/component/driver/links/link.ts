/** An open byte stream to a device. */
export interface Link {
  /** Queues the bytes, which are the link's own from here on. A failure is reported through `lost`. */
  write(bytes: Buffer): void;
  /** Bytes that were written and have not left yet. */
  readonly backlog: number;
  /** Sends what it can of the backlog, then closes. Never rejects. */
  close(): Promise<void>;
}

export interface LinkEvents {
  /** The bytes are the listener's own. */
  data(bytes: Buffer): void;
  /** This many pieces of the stream never arrived, so the bytes on either side do not belong together. */
  gap(pieces: number): void;
  lost(cause: unknown): void;
}

export type OpenLink = (events: LinkEvents, signal: AbortSignal) => Promise<Link>;

/** How long, in milliseconds, closing waits for a backlog to leave. */
export const LINGER = 500;
