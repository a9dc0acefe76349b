import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { ReadStream } from 'node:tty';

/** The far end of a serial line. */
export interface Terminal {
  /** What a driver opens. */
  readonly path: string;
  /** The rate that the driver has set. */
  baud(): Promise<number>;
  write(bytes: Uint8Array): void;
  /** To the driver, this is a pulled cable. */
  close(): Promise<void>;
}

// Node has no ioctl, so Python makes the two calls that unlock a pseudo-terminal and number it: TIOCSPTLCK, TIOCGPTN.
const UNLOCK = `
import fcntl, struct
fcntl.ioctl(3, 0x40045431, bytes(4))
print(struct.unpack('I', fcntl.ioctl(3, 0x80045430, bytes(4)))[0])`;

/** Opens a pseudo-terminal, which the kernel treats as it does a serial line. */
export async function openTerminal(baudRate: number, receive: (bytes: Buffer) => void): Promise<Terminal> {
  const { SerialPort } = await import('serialport');
  const master = openSync('/dev/ptmx', constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
  let path: string;
  try {
    path = `/dev/pts/${Number(execFileSync('python3', ['-c', UNLOCK], { stdio: ['ignore', 'pipe', 'pipe', master] }))}`;
  } catch (cause) {
    closeSync(master);
    throw new Error('the simulated motors need python3, to open a pseudo-terminal', { cause });
  }
  // Holding the driver's end open too turns echo off, and keeps the line up between its connections.
  const slave = await SerialPort.binding.open({ path, baudRate, lock: false });
  const input = new ReadStream(master).on('data', receive);
  return {
    path,
    baud: async () => (await slave.getBaudRate()).baudRate,
    write(bytes) {
      try {
        if (!input.destroyed) writeSync(master, bytes);
      } catch (error) {
        // As on a wire, what nobody reads is lost.
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      }
    },
    async close() {
      input.destroy();
      await slave.close();
    },
  };
}
