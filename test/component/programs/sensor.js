// A driver for a device whose packets are `$`, a length digit, and that many bytes. It logs its hooks.
import { fileURLToPath } from 'node:url';
import { t } from 'comlib';
import { defineDriver, param } from 'comlib/component';

const text = t.string(64);

export const sensor = defineDriver({
  name: 'sensor',
  config: { handshake: param(t.bool, { default: true }), listen: param(t.bool, { default: true }) },
  io: { readTimeout: 0, reconnect: 20 },
  ports: { out: { sample: { type: text, history: 256 } } },
  functions: {
    ask: { input: { question: text, timeout: t.optional(t.f64) }, output: { answer: text } },
    flood: { input: { bytes: t.u32 } },
    io: { input: { call: t.enum(['connect', 'disconnect', 'stop', 'start']), uri: t.optional(text) } },
  },
});

export function setup({ config, io, ports, log }) {
  const payload = (packet) => packet.toString('latin1', 2);
  const hook = (name, command) => () => {
    log(`hook ${name}`);
    if (config.handshake) io.write(command);
  };
  function packet(bytes) {
    const value = payload(bytes);
    if (value === 'junk') throw new Error('junk makes no sense');
    if (value === 'hot') io.degrade('too hot');
    if (value === 'cool') io.recover();
    ports.sample.write(value);
  }
  return {
    extract(bytes) {
      if (bytes[0] === 0x21) return bytes.length + 1;
      if (bytes[0] !== 0x24) return -1;
      if (bytes.length < 2) return 0;
      const length = 2 + bytes[1] - 0x30;
      if (length < 2 || length > 11) return -1;
      return bytes.length < length ? 0 : length;
    },
    packet: config.listen ? packet : undefined,
    async configure() {
      log('hook configure');
      if (config.handshake && payload(await io.request('HELLO')) !== 'OK') throw new Error('a stranger answered');
    },
    start: hook('start', 'GO'),
    stop: hook('stop', 'HALT'),
    cleanup: hook('cleanup', 'BYE'),
    functions: {
      async ask({ question, timeout }) {
        return { answer: payload(await io.request(question, { timeout, accept: (reply) => reply[2] === 0x3d })) };
      },
      flood: ({ bytes }) => io.write(Buffer.alloc(bytes, 'x')),
      io: ({ call, uri }) => io[call](uri),
    },
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await sensor.main(setup);
