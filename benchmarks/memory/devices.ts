// One device of each kind, named after it.
import { Client, type Device, type Domain, Mailbox, Mutex, Poster, Semaphore, Server, SharedStruct, t } from 'comlib';

const service = { echo: { input: t.u32, output: t.u32 }, linger: {} };
const handlers = { echo: (number: number) => number, linger: () => new Promise<void>(() => {}) };

function openOwnerless(domain: Domain) {
  return {
    semaphore: Semaphore.open('semaphore', { domain }),
    mutex: Mutex.open('mutex', { domain }),
    struct: SharedStruct.open('struct', t.u32, 0, { domain }),
  };
}

export function createAll(domain: Domain) {
  return {
    poster: Poster.create('poster', t.u32, { domain }),
    mailbox: Mailbox.create('mailbox', t.u32, { domain }),
    server: Server.create('server', service, handlers, { domain }),
    ...openOwnerless(domain),
  };
}

export function openAll(domain: Domain) {
  return {
    poster: Poster.open('poster', t.u32, { domain }),
    mailbox: Mailbox.open('mailbox', t.u32, { domain }),
    server: Client.open('server', service, { domain }),
    ...openOwnerless(domain),
  };
}

export function closeAll(handles: Record<string, Device>): void {
  for (const handle of Object.values(handles)) handle.close();
}
