import {
  BAUD_RATES,
  bytesOf,
  inEeprom,
  Mode,
  PULSES_PER_TURN,
  type Register,
  type RegisterName,
  registers,
  Unit,
  valueAt,
  WATCHDOG_TRIPPED,
} from '../control-table.js';
import { Status } from '../protocol.js';

const NAMES = Object.keys(registers) as RegisterName[];
const NAME_AT = new Map(NAMES.map((name) => [registers[name].address, name]));
/** The register that each byte belongs to. */
const OWNER = new Map(
  NAMES.flatMap((name) =>
    Array.from({ length: registers[name].size }, (_, i) => [registers[name].address + i, name] as const),
  ),
);
const LIMIT_OF = { goalPwm: 'pwmLimit', goalCurrent: 'currentLimit', goalVelocity: 'velocityLimit' } as const;
const RESET_BY_MODE = NAMES.filter((name) => /Gain$|^profile/.test(name));

// The mechanics are a sketch, in pulses and seconds: enough to see a motor move, arrive and stop.
const VELOCITY_UNIT = Unit.radianPerSecond / Unit.radian;
const ACCELERATION_UNIT = Unit.radianPerSecond2 / Unit.radian;
const TOP_ACCELERATION = 100_000;
const COASTING = 20_000;
const VELOCITY_PER_CURRENT = 8;
const STEP = 0.002;

const clamp = (value: number, bound: number): number => Math.max(-bound, Math.min(bound, value));

/** An XM430-W210: its control table, the rules of access to it, and a shaft. */
export class SimulatedMotor {
  /** 'mute' still obeys; 'absent' does not hear either. */
  fault: 'mute' | 'absent' | undefined;

  readonly #table = Object.fromEntries(NAMES.map((name) => [name, registers[name].initial])) as Record<
    RegisterName,
    number
  >;
  #position: number;
  #velocity = 0;
  #now = performance.now();
  #lastPacket = this.#now;

  constructor(id: number, baud: number) {
    this.#table.id = id;
    this.#table.baudRate = BAUD_RATES.indexOf(baud);
    this.#position = (id * 256) % PULSES_PER_TURN;
  }

  get id(): number {
    return this.#table.id;
  }

  get baud(): number {
    return BAUD_RATES[this.#table.baudRate];
  }

  /** Every register, as of the last packet or `advance`. */
  get table(): Readonly<Record<RegisterName, number>> {
    return this.#table;
  }

  /** A packet is on the bus. */
  hear(): void {
    this.advance();
    this.#lastPacket = this.#now;
  }

  /** The bytes, or the status that refuses them. */
  read(address: number, length: number): number[] | number {
    const bytes: number[] = [];
    while (bytes.length < length) {
      const name = OWNER.get(address + bytes.length);
      if (name === undefined) return Status.access;
      bytes.push(
        ...bytesOf(this.#table[name], registers[name]).slice(address + bytes.length - registers[name].address),
      );
    }
    return bytes.slice(0, length);
  }

  /** Writes all of it or none, and returns the status. */
  write(address: number, data: Buffer): number {
    const writes: [RegisterName, number][] = [];
    for (let offset = 0; offset < data.length; ) {
      const name = NAME_AT.get(address + offset);
      if (name === undefined) return OWNER.has(address + offset) ? Status.length : Status.access;
      const register: Register = registers[name];
      if (register.range === undefined || (inEeprom(name) && this.#table.torqueEnable)) return Status.access;
      if (offset + register.size > data.length) return Status.length;
      const value = valueAt(data, offset, register);
      const status = this.#judge(name, value, register.range);
      if (status !== Status.ok) return status;
      writes.push([name, value]);
      offset += register.size;
    }
    for (const [name, value] of writes) this.#set(name, value);
    return Status.ok;
  }

  /** Raises hardware errors. Those that `shutdown` lists turn the torque off until a reboot. */
  raise(errors: number): void {
    this.advance();
    this.#table.hardwareErrorStatus |= errors;
    if (this.#isShutDown) this.#table.torqueEnable = 0;
  }

  reboot(): void {
    this.advance();
    for (const name of NAMES) if (!inEeprom(name)) this.#table[name] = registers[name].initial;
    this.#resetForMode();
    this.#wrap();
    this.#sense();
  }

  /** Brings the shaft and the watchdog up to the present. */
  advance(): this {
    const now = performance.now();
    const table = this.#table;
    const trip = this.#lastPacket + table.busWatchdog * Unit.watchdogMillisecond;
    if (table.torqueEnable && table.busWatchdog > 0 && now > trip) {
      this.#moveUntil(trip);
      table.busWatchdog = WATCHDOG_TRIPPED;
    }
    this.#moveUntil(now);
    this.#sense();
    return this;
  }

  get #isShutDown(): boolean {
    return (this.#table.hardwareErrorStatus & this.#table.shutdown) !== 0;
  }

  #judge(name: RegisterName, value: number, [min, max]: readonly [number, number]): number {
    const table = this.#table;
    if (value < min || value > max) return Status.range;
    if (name === 'operatingMode' && !Object.values<number>(Mode).includes(value)) return Status.range;
    if (name.startsWith('goal') && table.busWatchdog === WATCHDOG_TRIPPED) return Status.range;
    if (name in LIMIT_OF && Math.abs(value) > table[LIMIT_OF[name as keyof typeof LIMIT_OF]]) return Status.limit;
    const confined = name === 'goalPosition' && table.operatingMode === Mode.position;
    return confined && (value < table.minPositionLimit || value > table.maxPositionLimit) ? Status.limit : Status.ok;
  }

  #set(name: RegisterName, value: number): void {
    const table = this.#table;
    if (table[name] === value || (name === 'torqueEnable' && this.#isShutDown)) return;
    table[name] = value;
    if (name === 'operatingMode') this.#resetForMode();
    const engaged = name === 'torqueEnable' && value === 1;
    if ((engaged || name === 'operatingMode') && table.operatingMode === Mode.position) this.#wrap();
    this.#sense();
    if (engaged) table.goalPosition = table.presentPosition;
  }

  #resetForMode(): void {
    for (const name of RESET_BY_MODE) this.#table[name] = registers[name].initial;
    this.#table.goalPwm = this.#table.pwmLimit;
    this.#table.goalCurrent = this.#table.currentLimit;
  }

  #wrap(): void {
    this.#position -= Math.floor(this.#position / PULSES_PER_TURN) * PULSES_PER_TURN;
  }

  #moveUntil(time: number): void {
    for (let left = (time - this.#now) / 1000; left > 0; left -= STEP) this.#step(Math.min(left, STEP));
    this.#now = Math.max(this.#now, time);
  }

  #step(seconds: number): void {
    const table = this.#table;
    const top = table.velocityLimit * VELOCITY_UNIT;
    let acceleration = Math.min(table.profileAcceleration * ACCELERATION_UNIT || TOP_ACCELERATION, TOP_ACCELERATION);
    let wanted = 0;
    if (!table.torqueEnable) acceleration = COASTING;
    else if (table.busWatchdog === WATCHDOG_TRIPPED) acceleration = TOP_ACCELERATION;
    else if (table.operatingMode === Mode.velocity) wanted = table.goalVelocity * VELOCITY_UNIT;
    else if (table.operatingMode === Mode.current) wanted = table.goalCurrent * VELOCITY_PER_CURRENT;
    else if (table.operatingMode === Mode.pwm) wanted = (table.goalPwm / registers.goalPwm.initial) * top;
    else if (table.operatingMode !== Mode.currentPosition || table.goalCurrent !== 0) {
      const distance = table.goalPosition - table.homingOffset - this.#position;
      if (Math.abs(distance) < 0.5 && Math.abs(this.#velocity) <= acceleration * STEP) {
        this.#velocity = 0;
        return;
      }
      // No faster than it could still stop from, with some margin.
      const braking = Math.min(Math.sqrt(acceleration * Math.abs(distance)), Math.abs(distance) / STEP);
      wanted = Math.sign(distance) * Math.min(braking, table.profileVelocity * VELOCITY_UNIT || top);
    }
    this.#velocity += clamp(clamp(wanted, top) - this.#velocity, acceleration * seconds);
    this.#position += this.#velocity * seconds;
  }

  #sense(): void {
    const table = this.#table;
    const driven = table.torqueEnable === 1 && table.busWatchdog !== WATCHDOG_TRIPPED;
    const friction = Math.round(this.#velocity / VELOCITY_PER_CURRENT);
    const bound = table.operatingMode === Mode.currentPosition ? Math.abs(table.goalCurrent) : table.currentLimit;
    table.presentCurrent = !driven
      ? 0
      : table.operatingMode === Mode.current
        ? table.goalCurrent
        : clamp(friction, bound) | 0;
    table.presentVelocity = Math.round(this.#velocity / VELOCITY_UNIT) | 0;
    table.presentPosition = (Math.round(this.#position) + table.homingOffset) | 0;
    table.moving = Math.abs(table.presentVelocity) > table.movingThreshold ? 1 : 0;
    table.realtimeTick = Math.floor(this.#now) % 32768;
  }
}
