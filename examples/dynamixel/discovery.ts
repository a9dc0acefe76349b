// Finding motors, and giving one its place on the bus.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Io } from 'comlib/component';
import type { Bus } from './bus.js';
import { BAUD_RATES, MODELS } from './control-table.js';
import { MAX_MOTORS } from './dynamixel.js';
import { badDevice, systemError } from './errors.js';
import { Motor, SETTINGS } from './motor.js';

const REBOOT_TIMEOUT = 3000;

export const serialUri = (path: string, baud: number): string => `serial://${path}:${baud}`;

/** The motors on the bus, in the order of their ids, with their settings. */
export async function discover(bus: Bus, uri: string, log: (message: string) => void): Promise<Motor[]> {
  const motors: Motor[] = [];
  for (const [id, { model: number, alert }] of [...(await bus.ping())].sort(([a], [b]) => a - b)) {
    const model = MODELS[number];
    if (id < 1 || id > MAX_MOTORS) {
      log(`motor ${id} is left alone: ids go from 1 to ${MAX_MOTORS}`);
      continue;
    }
    if (model === undefined) throw badDevice(`${uri}: motor ${id} is of model ${number}, whose table is not known`);
    log(`motor ${id}: ${model.name}${alert ? ', rebooting it to clear a hardware alert' : ''}`);
    if (alert) await reboot(bus, id);
    motors.push(new Motor(id, model));
  }
  if (motors.length === 0) throw badDevice(`${uri}: no motor answers`);

  const ids = motors.map(({ id }) => id);
  for (const names of SETTINGS) {
    const readings = await bus.read(ids, names);
    for (const motor of motors) {
      const reading = readings.get(motor.id);
      if (reading === undefined) throw systemError('ETIMEDOUT', `motor ${motor.id} does not give its ${names[0]}`);
      Object.assign(motor.settings, reading.values);
    }
  }
  // It came with firmware 38.
  const watchdogs = await bus.read(ids, ['busWatchdog']);
  for (const motor of motors) {
    motor.hasWatchdog = watchdogs.has(motor.id);
    if (!motor.hasWatchdog) log(`motor ${motor.id} has no bus watchdog, and will go on moving if the bus is cut`);
  }
  return motors;
}

async function reboot(bus: Bus, id: number): Promise<void> {
  await bus.reboot(id);
  const deadline = performance.now() + REBOOT_TIMEOUT;
  do await sleep(50);
  while ((await bus.read([id], ['id'], 1)).size === 0 && performance.now() < deadline);
}

/**
 * Looks for a lone motor at every baud rate, reprograms it, and checks that it answers in its new place.
 * The signal ends the search, but never leaves a motor half reprogrammed.
 */
export async function reprogram(
  io: Io,
  bus: Bus,
  wanted: { serial: string; id: number; baud: number },
  signal: AbortSignal,
): Promise<void> {
  const at = <R>(baud: number, work: () => Promise<R>): Promise<R> => io.probe(serialUri(wanted.serial, baud), work);
  const found: { id: number; baud: number; model: number }[] = [];
  for (const baud of BAUD_RATES) {
    for (const [id, { model }] of await at(baud, () => bus.ping())) found.push({ id, baud, model });
    signal.throwIfAborted();
  }
  if (found.length === 0) throw systemError('ENODEV', 'no motor answers at any baud rate');
  if (found.length > 1) throw systemError('EBUSY', `${found.length} motors answer; leave only one on the bus`);
  const [{ id, baud, model }] = found;
  if (!MODELS[model]) throw systemError('ENOTSUP', `the motor is of model ${model}, whose table is not known`);

  await at(baud, async () => {
    await bus.write('torqueEnable', new Map([[id, 0]]));
    // Neither can be read back from where the motor was. The reads only give it time to store them.
    bus.send('id', new Map([[id, wanted.id]]));
    await bus.read([wanted.id], ['id']);
    bus.send('baudRate', new Map([[wanted.id, BAUD_RATES.indexOf(wanted.baud)]]));
    await bus.read([wanted.id], ['baudRate']);
  });
  const answers = await at(wanted.baud, () => bus.ping());
  if (!answers.has(wanted.id)) throw systemError('EIO', 'the motor does not answer with its new id and baud rate');
}
