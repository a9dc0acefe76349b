import type { NatsConnection } from '@nats-io/transport-node';
import { Client, type Domain, Mailbox, t } from 'comlib';

export const SERVICE = { echo: { input: t.bytes, output: t.bytes } };
export const CAPACITY = 4 * 1024 * 1024;

/** One job, done both ways. */
export interface Case {
  name: string;
  /** How many messages a step carries, for a case that measures throughput. */
  batch?: number;
  /** The ratio of bridged to bare. */
  target: number;
  bare(): Promise<unknown>;
  bridged(): Promise<unknown>;
}

/** Resolves once the far end can be reached both ways. */
export async function openCases(nats: NatsConnection, domain: Domain): Promise<Case[]> {
  const replies = Mailbox.create('near/replies', t.bytes, { domain });
  const client = await Client.find('far/echo', SERVICE, { domain, timeout: 30_000 });
  const sink = await Mailbox.find('far/sink', t.bytes, { domain, timeout: 30_000 });
  const [small, large, mark] = [64, 64 * 1024, 0].map((size) => new Uint8Array(size));
  const request = (): Promise<unknown> => nats.request('echo', small, { timeout: 30_000 });
  const call = (): Promise<unknown> => client.call('echo', small);
  const together = (step: () => Promise<unknown>) => () => Promise.all(Array.from({ length: 256 }, step));

  // The far end answers an empty message, and so tells that it has had all that came before.
  const stream = (name: string, message: Uint8Array, batch: number): Case => ({
    name,
    batch,
    target: 0.5,
    bare: () => {
      for (let i = 0; i < batch; i++) nats.publish('sink', message);
      return nats.request('sink', mark, { timeout: 30_000 });
    },
    bridged: async () => {
      for (let i = 0; i < batch; i++) if (!sink.trySend(message)) await sink.send(message);
      await sink.send(mark);
      await replies.receive();
    },
  });

  return [
    { name: 'call, 64 B', target: 1.5, bare: request, bridged: call },
    { name: 'calls, 64 B, 256 at a time', batch: 256, target: 0.5, bare: together(request), bridged: together(call) },
    stream('mailbox stream, 64 B', small, 20_000),
    stream('mailbox stream, 64 KiB', large, 256),
  ];
}
