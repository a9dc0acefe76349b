import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import type { Link, LinkEvents } from './link.js';

/** Each write is one datagram. Only the device's own datagrams are heard. */
export async function openUdp(
  { host, port, localPort }: { host: string; port: number; localPort: number },
  events: LinkEvents,
): Promise<Link> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    await once(socket.bind(localPort), 'listening');
    socket.connect(port, host);
    await once(socket, 'connect');
  } catch (error) {
    socket.close();
    throw error;
  }
  // UDP has no connection to lose: a device that is not listening yet is just a silent one.
  const failed = (error: NodeJS.ErrnoException | null): void => {
    if (error && error.code !== 'ECONNREFUSED') events.lost(error);
  };
  socket.on('message', events.data).on('error', failed);
  let sent: Promise<unknown> = Promise.resolve();
  return {
    write(bytes) {
      sent = new Promise<Error | null>((resolve) => socket.send(bytes, resolve)).then(failed);
    },
    get backlog() {
      return socket.getSendQueueSize();
    },
    async close() {
      await sent;
      await new Promise<void>((resolve) => socket.close(resolve));
    },
  };
}
