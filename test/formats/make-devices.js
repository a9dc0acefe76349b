// Leaves one device of each kind in the default domain, as a killed program would. A fixture is made once, when its
// layout version is released, and never again:
//
//   COMLIB_DOMAIN=/dev/shm/fixture node test/formats/make-devices.js
//   tar --create --gzip --sparse --exclude=comlib.tasks --file test/formats/devices-N.tar.gz -C /dev/shm/fixture .
import { Mailbox, Mutex, Poster, Semaphore, Server, SharedStruct, t } from 'comlib';

const Scan = t.struct({
  name: t.string(16),
  mode: t.enum(['near', 'far']),
  stamp: t.u64,
  origin: t.array(t.f32, 2),
  ranges: t.vector(t.f64, 200),
  marks: t.sequence(t.i16, 4),
  valid: t.optional(t.bool),
});
const scans = Poster.create('robot/scan', Scan, { history: 3 });
for (const n of [1, 2, 3, 4]) {
  const scan = { name: 'é', mode: 'far', stamp: 2n ** 63n, origin: [0.5, -1], marks: [-n], valid: true };
  scans.write({ ...scan, ranges: Float64Array.of(n) }, { time: { sec: 1_700_000_000 + n, nsec: n } });
}

const notes = Poster.create('notes', t.any(), { size: 64 });
notes.write({ at: new Date(0), list: [1, 'two', null] });
notes.resize(256);

const jobs = Mailbox.create('jobs', t.bytes, { capacity: 1024 });
const [first, second] = ['first', 'second'].map((from) => Mailbox.open('jobs', { from }));
first.sendSync(Uint8Array.of(0));
first.sendSync(Uint8Array.of(1));
second.sendSync(Uint8Array.of(2, 2));
jobs.skip();
jobs.resize(2048);
first.sendSync(Uint8Array.of(3, 3, 3));

const double = { doc: 'Doubles.', input: t.i32, output: t.i32, progress: t.u8, errors: { TOO_BIG: t.i32 } };
Server.create('maths', { double }, { double: (n) => 2 * n });
Semaphore.open('units', { initial: 3 });
Mutex.open('bus').takeSync();
SharedStruct.open('count', t.u32, 41).updateSync((n) => n + 1);
process.kill(process.pid, 'SIGKILL');
