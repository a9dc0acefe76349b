import { ComlibError } from 'comlib';
import type { OpenLink } from './link.js';
import { openSerial } from './serial.js';
import { openTcp } from './tcp.js';
import { openUdp } from './udp.js';

const SERIAL = /^serial:\/\/(?<path>[^?]+?)(?::(?<baud>\d+))?(?:\?(?<query>.*))?$/;
const NETWORK = /^(?<scheme>tcp|udp):\/\/(?:\[(?<ipv6>[^\]]+)\]|(?<host>[^:/?]*)):(?<port>\d+)\/?(?:\?(?<query>.*))?$/;

/** Throws ERR_INVALID, in words that follow the URI's name. */
export function linkFor(uri: string): OpenLink {
  function refuse(problem: string): never {
    throw new ComlibError('ERR_INVALID', `"${uri}" ${problem}`);
  }
  function optionsOf(query: string | undefined, allowed: Record<string, string[] | 'port'>): Record<string, string> {
    const options = Object.fromEntries(new URLSearchParams(query));
    for (const [key, value] of Object.entries(options)) {
      if (!Object.hasOwn(allowed, key)) {
        refuse(`has an unknown option ${key}; it can have ${Object.keys(allowed).join(', ') || 'none'}`);
      }
      const choices = allowed[key];
      if (choices !== 'port' && !choices.includes(value)) refuse(`needs ${key} to be one of ${choices.join(', ')}`);
    }
    return options;
  }
  function portOf(text: string): number {
    return /^\d+$/.test(text) && +text >= 1 && +text <= 65535 ? +text : refuse('needs a port from 1 to 65535');
  }

  const serial = SERIAL.exec(uri)?.groups;
  if (serial) {
    const baudRate = Number(serial.baud ?? 115200);
    if (baudRate < 1 || baudRate > 2 ** 31 - 1) refuse('has an impossible baud rate');
    const options = optionsOf(serial.query, {
      dataBits: ['5', '6', '7', '8'],
      parity: ['none', 'even', 'odd'],
      stopBits: ['1', '2'],
      rtscts: ['true', 'false'],
    });
    const line = {
      path: serial.path,
      baudRate,
      dataBits: Number(options.dataBits ?? 8) as 8,
      parity: (options.parity ?? 'none') as 'none',
      stopBits: Number(options.stopBits ?? 1) as 1,
      rtscts: options.rtscts === 'true',
    };
    return (events) => openSerial(line, events);
  }

  const network = NETWORK.exec(uri)?.groups;
  if (!network) refuse('is not serial://PATH:BAUD, tcp://HOST:PORT or udp://HOST:PORT');
  const host = network.ipv6 ?? network.host;
  const port = portOf(network.port);
  if (host === '') refuse('needs a host');
  if (network.scheme === 'tcp') {
    optionsOf(network.query, {});
    return (events, signal) => openTcp({ host, port }, events, signal);
  }
  const { localPort } = optionsOf(network.query, { localPort: 'port' });
  const address = { host, port, localPort: localPort === undefined ? 0 : portOf(localPort) };
  return (events) => openUdp(address, events);
}
