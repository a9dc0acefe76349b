import { statSync } from 'node:fs';
import { time } from 'comlib';
import type { SetupOf } from 'comlib/component';
import { Bus } from './bus.js';
import { Chain } from './chain.js';
import { BAUD_RATES, Mode, type RegisterValues, Unit } from './control-table.js';
import { discover, reprogram, serialUri } from './discovery.js';
import type { dynamixel } from './dynamixel.js';
import { badDevice, Refusal, reporting, systemError } from './errors.js';
import {
  fromRegisters,
  limitsOf,
  MAX_ACCELERATION,
  type Motor,
  OFFSET,
  POSITION_GAINS,
  PROFILE,
  VELOCITY_GAINS,
} from './motor.js';
import { extract } from './protocol.js';
import { SimulatedBus } from './simulation/bus.js';

/** Checked first, so that a mistyped path leaves the present connection alone. */
function isDevice(path: string): boolean {
  try {
    return statSync(path).isCharacterDevice();
  } catch (error) {
    const { code, message } = error as { code: 'ENOENT'; message: string };
    throw systemError(code, message);
  }
}

/** The code behind the declaration in dynamixel.ts. */
export const setup: SetupOf<typeof dynamixel> = async ({ config, io, ports, log, defer }) => {
  if (config.serial) io.uri = serialUri(config.serial, config.baud);
  if (!io.uri) {
    const simulation = await SimulatedBus.start({ baud: config.baud });
    defer(() => simulation.unplug());
    log(`8 simulated motors are on ${simulation.path}`);
    io.uri = serialUri(simulation.path, config.baud);
  }

  const bus = new Bus(io, config.timeout);
  let chain: Chain | undefined;

  function connected(): Chain {
    if (chain?.live) return chain;
    throw systemError('ENOTCONN', `the motors are not connected: the driver is ${io.state}`);
  }

  function motorWith(id: number): Motor {
    const motor = connected().slots[id - 1];
    if (motor) return motor;
    throw new Refusal('e_range', `there is no motor ${id}`);
  }

  function byId<T>(item: (motor: Motor | undefined) => T): T[] {
    return chain?.slots.map(item) ?? [];
  }

  /** Every value is checked before any motor moves. Motors beyond the end of the list keep their targets. */
  function command(mode: number, count: number, goals: (motor: Motor, index: number) => RegisterValues): Promise<void> {
    const motors = connected().motors.filter(({ id }) => id <= count);
    return connected().command(mode, new Map(motors.map((motor) => [motor, goals(motor, motor.id - 1)])));
  }

  function change(id: number, values: (motor: Motor) => RegisterValues): Promise<void> {
    const motor = motorWith(id);
    return connected().change(motor, values(motor));
  }

  function publish(): void {
    const live = chain?.live ?? false;
    ports.motors.write({
      ts: time.now(),
      name: byId((motor) => (motor ? `motor ${motor.id}` : '')),
      flag: byId((motor) => ({ active: live && motor !== undefined && !motor.fault, emerg: Boolean(motor?.fault) })),
      position: byId((motor) => (motor ? motor.present.presentPosition * Unit.radian : Number.NaN)),
      velocity: byId((motor) => (motor ? motor.present.presentVelocity * Unit.radianPerSecond : Number.NaN)),
      effort: byId((motor) => (motor ? motor.present.presentCurrent * motor.model.ampere : Number.NaN)),
    });
  }
  publish();

  return {
    extract,
    async configure() {
      chain = new Chain(bus, await discover(bus, io.uri, log), config.watchdog, log);
    },
    async start() {
      await chain?.start();
      publish();
    },
    stop: () => chain?.halt(),
    async cleanup() {
      try {
        await chain?.release();
      } finally {
        publish();
        chain = undefined;
      }
    },
    tasks: {
      async comm() {
        await chain?.cycle();
        if (!chain?.live) return;
        publish();
        if (chain.faults) io.degrade(chain.faults);
        else io.recover();
      },
    },

    data: {
      position: [],
      velocity: [],
      effort: [],
      get limits() {
        return byId((motor) => ({
          ...fromRegisters(limitsOf(motor?.model ?? { ampere: 0 }), motor),
          acceleration_max: (motor?.accelerationLimit ?? Number.NaN) * Unit.radianPerSecond2,
        }));
      },
      get position_pidff() {
        return byId((motor) => fromRegisters(POSITION_GAINS, motor));
      },
      get velocity_pi() {
        return byId((motor) => fromRegisters(VELOCITY_GAINS, motor));
      },
      get offset() {
        return byId((motor) => fromRegisters(OFFSET, motor).position);
      },
      get profile() {
        return byId((motor) => fromRegisters(PROFILE, motor));
      },
    },
    attributes: {
      set_position: {
        changed: reporting(log, ({ position }) =>
          command(Mode.extendedPosition, position.length, (motor, i) => motor.positionGoal(position[i])),
        ),
      },
      set_velocity: {
        changed: reporting(log, ({ velocity }) =>
          command(Mode.velocity, velocity.length, (motor, i) => motor.velocityGoal(velocity[i])),
        ),
      },
      set_effort: {
        changed: reporting(log, ({ effort }) =>
          command(Mode.current, effort.length, (motor, i) => motor.currentGoal(effort[i])),
        ),
      },
      set_position_effort: {
        changed: reporting(log, ({ position, effort }) => {
          if (position.length !== effort.length) throw new Refusal('e_range', 'each position needs one effort');
          return command(Mode.currentPosition, position.length, (motor, i) => ({
            ...motor.positionGoal(position[i]),
            ...motor.currentGoal(Math.abs(effort[i])),
          }));
        }),
      },
    },
    functions: {
      // After `disconnect` they are released already. With the bus cut, only their watchdogs can stop them.
      stop: reporting(log, () => io.state === 'disconnected' || connected().stop()),
      set_limits: reporting(log, ({ id, limits }) =>
        change(id, (motor) => {
          const values = motor.toRegisters(limitsOf(motor.model), limits);
          if (limits.voltage_min > limits.voltage_max) throw new Refusal('e_range', 'voltage_min is above voltage_max');
          motor.accelerationLimit = motor.toRaw('acceleration_max', limits.acceleration_max, Unit.radianPerSecond2, [
            1,
            MAX_ACCELERATION,
          ]);
          return { ...values, profileAcceleration: motor.limitedAcceleration(motor.settings.profileAcceleration) };
        }),
      ),
      set_position_pidff: reporting(log, (gains) =>
        change(gains.id, (motor) => motor.toRegisters(POSITION_GAINS, gains)),
      ),
      set_velocity_pi: reporting(log, (gains) => change(gains.id, (motor) => motor.toRegisters(VELOCITY_GAINS, gains))),
      set_offset: reporting(log, (offset) => change(offset.id, (motor) => motor.toRegisters(OFFSET, offset))),
      set_profile: reporting(log, ({ id, desired }) =>
        change(id, (motor) => {
          const { profileVelocity, profileAcceleration = 0 } = motor.toRegisters(PROFILE, desired);
          return { profileVelocity, profileAcceleration: motor.limitedAcceleration(profileAcceleration) };
        }),
      ),
    },
    activities: {
      connect: reporting(log, ({ serial, baud }) => {
        if (!isDevice(serial)) throw badDevice(`${serial}: not a serial device`);
        return io.connect(serialUri(serial, baud));
      }),
      disconnect: reporting(log, () => io.disconnect()),
      configure: {
        validate({ baud }, call) {
          if (!BAUD_RATES.includes(baud)) call.fail('e_badrate');
        },
        run: reporting(log, (wanted, signal) => {
          if (!isDevice(wanted.serial)) throw systemError('ENOTTY', `${wanted.serial}: not a serial device`);
          const count = chain?.motors.length ?? 0;
          if (count > 1) throw systemError('EBUSY', `${count} motors are connected; disconnect first`);
          return reprogram(io, bus, wanted, signal);
        }),
      },
    },
  };
};
