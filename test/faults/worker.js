// A worker that owns and holds things, and then waits as `workerData` says.
import { parentPort, workerData } from 'node:worker_threads';
import { Timer } from 'comlib';
import { kinds, startWaits, waits } from './devices.js';

const { block, policy, end } = workerData;
const options = { wait: policy };
const poster = kinds.poster.create('owned', options);
poster.write(1);
poster.take('read');
poster.take('write').bytes.fill(0xff);
kinds.mutex.open('held').takeSync();

const timer = new Timer(options).start(1e6);
if (block === undefined) {
  startWaits(undefined, options);
  timer.wait();
  setImmediate(() => {
    parentPort.postMessage('waiting');
    if (end === 'exit') process.exit(3);
    if (end === 'throw') throw new Error('thrown');
  });
} else {
  const wait = block === 'timer' ? () => timer.waitSync() : waits[block](options).block;
  parentPort.postMessage('waiting');
  wait();
}
