// What the driver knows of one motor, and the conversions between its registers and the services' units.
import {
  type Model,
  PULSES_PER_TURN,
  type RegisterName,
  type RegisterValues,
  registers,
  Unit,
} from './control-table.js';
import { Refusal } from './errors.js';

/** The registers that the driver remembers, in runs that can be read at once. */
export const SETTINGS = [
  ['returnDelayTime', 'driveMode', 'operatingMode'],
  ['homingOffset'],
  ['temperatureLimit', 'maxVoltageLimit', 'minVoltageLimit', 'pwmLimit', 'currentLimit'],
  ['velocityLimit', 'maxPositionLimit', 'minPositionLimit'],
  ['velocityIGain', 'velocityPGain', 'positionDGain', 'positionIGain', 'positionPGain'],
  ['feedforward2ndGain', 'feedforward1stGain'],
  ['profileAcceleration', 'profileVelocity'],
] as const;
type Setting = (typeof SETTINGS)[number][number];

/** For each field of a service: its register, and what 1 in that register stands for. */
export type Conversions<Field extends string> = Record<Field, readonly [Setting, unit: number]>;

export const POSITION_GAINS = {
  kP: ['positionPGain', 1 / 128],
  kI: ['positionIGain', 1 / 65536],
  kD: ['positionDGain', 1 / 16],
  kFF1: ['feedforward1stGain', 1 / 4],
  kFF2: ['feedforward2ndGain', 1 / 4],
} as const;
export const VELOCITY_GAINS = { kP: ['velocityPGain', 1 / 128], kI: ['velocityIGain', 1 / 65536] } as const;
export const PROFILE = {
  velocity: ['profileVelocity', Unit.radianPerSecond],
  acceleration: ['profileAcceleration', Unit.radianPerSecond2],
} as const;
/** The motor adds its homing offset to the position, so the zero lies at the opposite. */
export const OFFSET = { position: ['homingOffset', -Unit.radian] } as const;
export function limitsOf({ ampere }: Pick<Model, 'ampere'>) {
  return {
    temperature_max: ['temperatureLimit', 1],
    voltage_min: ['minVoltageLimit', Unit.volt],
    voltage_max: ['maxVoltageLimit', Unit.volt],
    pwm_max: ['pwmLimit', Unit.percent],
    current_max: ['currentLimit', ampere],
    velocity_max: ['velocityLimit', Unit.radianPerSecond],
  } as const;
}

export const MAX_ACCELERATION = 32767;
export const MAX_POSITION = 1048575;

export class Motor {
  /** As the motor last confirmed them. */
  readonly settings = {} as Record<Setting, number>;
  present = { presentCurrent: 0, presentVelocity: 0, presentPosition: 0 };
  goals: RegisterValues = {};
  /** The driver's own: this control table has no such register. */
  accelerationLimit = MAX_ACCELERATION;
  hasWatchdog = false;
  /** Why it is out of use. */
  fault: string | undefined;
  /** Polls in a row that it has not answered. */
  misses = 0;

  constructor(
    readonly id: number,
    readonly model: Model,
  ) {}

  /** A value as a register's number, or e_range. */
  toRaw(what: string, value: number, unit: number, [min, max]: readonly [number, number]): number {
    const raw = Math.round(value / unit) + 0;
    // Rounding must not hide a wrong sign.
    if (raw >= min && raw <= max && !(min === 0 && value / unit < 0)) return raw;
    const [low, high] = [min * unit, max * unit].sort((a, b) => a - b).map((bound) => Number(bound.toPrecision(5)));
    throw new Refusal('e_range', `motor ${this.id}: ${what} must be from ${low} to ${high}, not ${value}`);
  }

  toRegisters<Field extends string>(
    conversions: Conversions<Field>,
    values: Record<NoInfer<Field>, number>,
  ): RegisterValues {
    const result: RegisterValues = {};
    for (const field in conversions) {
      const [name, unit] = conversions[field];
      const raw = this.toRaw(field, values[field], unit, this.#rangeOf(name));
      // In a profile 0 means "as fast as you can", which a very slow one must not round to.
      result[name] = name.startsWith('profile') && values[field] !== 0 ? Math.max(raw, 1) : raw;
    }
    return result;
  }

  positionGoal(radians: number): RegisterValues {
    // Multi-turn modes ignore the motor's position limits, so the driver keeps to them where they were narrowed.
    const { minPositionLimit: min, maxPositionLimit: max } = this.settings;
    const range = max - min < PULSES_PER_TURN - 1 ? ([min, max] as const) : ([-MAX_POSITION, MAX_POSITION] as const);
    return { goalPosition: this.toRaw('position', radians, Unit.radian, range) };
  }

  velocityGoal(radiansPerSecond: number): RegisterValues {
    const limit = this.settings.velocityLimit;
    return { goalVelocity: this.toRaw('velocity', radiansPerSecond, Unit.radianPerSecond, [-limit, limit]) };
  }

  currentGoal(amperes: number): RegisterValues {
    const limit = this.settings.currentLimit;
    return { goalCurrent: this.toRaw('effort', amperes, this.model.ampere, [-limit, limit]) };
  }

  /** The profile acceleration that keeps within the limit. 0 stands for an infinite one. */
  limitedAcceleration(wanted: number): number {
    if (this.accelerationLimit === MAX_ACCELERATION) return wanted;
    return Math.min(wanted || MAX_ACCELERATION, this.accelerationLimit);
  }

  #rangeOf(name: RegisterName): readonly [number, number] {
    if (name === 'currentLimit') return [0, this.model.maxCurrent];
    if (name === 'profileAcceleration') return [0, this.accelerationLimit];
    return registers[name].range ?? [0, 0];
  }
}

/** A motor's settings in a service's units. An id without a motor gives NaN. */
export function fromRegisters<Field extends string>(
  conversions: Conversions<Field>,
  motor: Motor | undefined,
): Record<Field, number> {
  const result = {} as Record<Field, number>;
  for (const field in conversions) {
    const [name, unit] = conversions[field];
    result[field] = (motor?.settings[name] ?? Number.NaN) * unit + 0;
  }
  return result;
}
