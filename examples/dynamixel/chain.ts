import type { Bus } from './bus.js';
import {
  HardwareError,
  inEeprom,
  Mode,
  type RegisterName,
  type RegisterValues,
  Unit,
  WATCHDOG_TRIPPED,
} from './control-table.js';
import { systemError } from './errors.js';
import { MAX_POSITION, type Motor, SETTINGS } from './motor.js';

const PRESENT = ['presentCurrent', 'presentVelocity', 'presentPosition'] as const;
/** In this order, so that a torque limit is there before the move that it limits. */
const GOALS = ['goalCurrent', 'goalVelocity', 'goalPosition'] as const;
const RAM_SETTINGS = SETTINGS.flat().filter((name) => !inEeprom(name));
const MAX_MISSES = 4;
const CHECK_PERIOD = 250;
const STOP_TIMEOUT = 1000;
const REVERSE = 1;

const idsOf = (motors: Motor[]): number[] => motors.map(({ id }) => id);
const each = (motors: Motor[], value: (motor: Motor) => number): Map<number, number> =>
  new Map(motors.map((motor) => [motor.id, value(motor)]));

/**
 * The motors of one connection. A motor that falls silent or raises an alert is released, and the others go on.
 * When it is well again it is held where it is: an old target never comes back by itself.
 */
export class Chain {
  /** Item n is the motor whose id is n + 1, if there is one, up to the highest id. */
  readonly slots: (Motor | undefined)[];

  #turn: Promise<unknown> = Promise.resolve();
  #live = false;
  #lastCheck = 0;
  #checks = 0;

  constructor(
    private readonly bus: Bus,
    readonly motors: Motor[],
    private readonly watchdog: number,
    private readonly log: (message: string) => void,
  ) {
    this.slots = Array.from({ length: Math.max(...idsOf(motors)) }, (_, i) => motors.find(({ id }) => id === i + 1));
  }

  /** True while it takes commands. */
  get live(): boolean {
    return this.#live;
  }

  get faults(): string {
    return faultsOf(this.motors);
  }

  start(): Promise<void> {
    return this.#inTurn(async () => {
      for (const motor of this.motors) {
        // Eight default reply delays would outlast a period, and the services' units need a profile of velocities.
        const wanted = { returnDelayTime: 0, driveMode: motor.settings.driveMode & REVERSE };
        await this.#store(motor, wanted);
      }
      await this.#hold(this.#sound());
      this.#live = true;
      this.#lastCheck = performance.now();
    });
  }

  /** One period's work. */
  cycle(): Promise<void> {
    return this.#inTurn(async () => {
      if (!this.#live) return;
      await this.#checkIfDue();
      await this.#poll(this.motors.filter(({ misses }) => misses < MAX_MISSES));
    });
  }

  /** Sound motors get their goals even where another one's fault makes this throw. */
  command(mode: number, goals: Map<Motor, RegisterValues>): Promise<void> {
    return this.#whileLive(async () => {
      const motors = [...goals.keys()];
      await this.#drive(this.#sound(motors), mode, (motor) => goals.get(motor) ?? {});
      this.#requireSound(motors);
    });
  }

  stop(): Promise<void> {
    return this.#whileLive(() => this.#stop());
  }

  /** Changes settings. Those in EEPROM need torque off for a moment, after which the motor holds its position. */
  change(motor: Motor, values: RegisterValues): Promise<void> {
    return this.#whileLive(async () => {
      this.#requireSound([motor]);
      if (await this.#store(motor, values)) await this.#hold(this.#sound([motor]));
      this.#requireSound([motor]);
    });
  }

  /** Stops the motors, waits until they have, and takes no more commands. */
  halt(): Promise<void> {
    const wasLive = this.#live;
    this.#live = false;
    return this.#inTurn(async () => {
      if (!wasLive) return;
      await this.#stop();
      const deadline = performance.now() + STOP_TIMEOUT;
      const moving = (): boolean => this.#sound().some(({ present }) => present.presentVelocity !== 0);
      do await this.#poll(this.#sound());
      while (moving() && performance.now() < deadline);
    });
  }

  release(): Promise<void> {
    return this.#inTurn(async () => {
      const sound = this.#sound();
      this.#releaseFaulty();
      await this.#write(sound, 'torqueEnable', () => 0);
      await this.#write(this.#watched(this.#sound()), 'busWatchdog', () => 0);
      this.#requireSound(sound);
    });
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const result = this.#turn.then(work);
    this.#turn = result.catch(() => {});
    return result;
  }

  #whileLive(work: () => Promise<void>): Promise<void> {
    return this.#inTurn(async () => {
      if (!this.#live) throw systemError('ENOTCONN', 'the motors are not connected');
      await this.#checkIfDue();
      await work();
    });
  }

  #sound(motors = this.motors): Motor[] {
    return motors.filter(({ fault }) => fault === undefined);
  }

  #watched(motors: Motor[]): Motor[] {
    return motors.filter(({ hasWatchdog }) => hasWatchdog);
  }

  #requireSound(motors: Motor[]): void {
    const faults = faultsOf(motors);
    if (faults) throw systemError('EIO', faults);
  }

  #fail(motor: Motor, fault: string): void {
    motor.fault = fault;
    motor.goals = {};
    this.#releaseFaulty();
  }

  /** Unconfirmed, and so done again and again: a motor that cannot be heard may still hear. */
  #releaseFaulty(): void {
    const faulty = this.motors.filter(({ fault }) => fault !== undefined);
    this.bus.send(
      'torqueEnable',
      each(faulty, () => 0),
    );
  }

  /** Writes to those that are sound. One that does not take it is no longer. */
  async #write(motors: Motor[], name: RegisterName, value: (motor: Motor) => number): Promise<void> {
    const failed = await this.bus.write(name, each(this.#sound(motors), value));
    for (const motor of this.#sound(motors)) {
      if (failed.includes(motor.id)) this.#fail(motor, `does not take its ${name}`);
      else if (name in motor.settings) Object.assign(motor.settings, { [name]: value(motor) });
    }
  }

  /** Writes what differs. True where that took the torque off. */
  async #store(motor: Motor, values: RegisterValues): Promise<boolean> {
    const current: RegisterValues = motor.settings;
    const changed = (Object.keys(values) as RegisterName[]).filter((name) => values[name] !== current[name]);
    const locked = changed.some(inEeprom);
    if (locked) await this.#write([motor], 'torqueEnable', () => 0);
    for (const name of changed) await this.#write([motor], name, () => values[name] as number);
    return locked;
  }

  async #poll(motors: Motor[]): Promise<void> {
    const readings = await this.bus.read(idsOf(motors), PRESENT, 2);
    for (const motor of motors) {
      const reading = readings.get(motor.id);
      motor.misses = reading ? 0 : motor.misses + 1;
      if (reading) motor.present = reading.values;
      if (motor.misses === MAX_MISSES) this.#fail(motor, 'is silent');
      else if (reading?.alert && motor.fault === undefined)
        this.#fail(motor, (await this.#faultOf(motor)) ?? 'raised an alert');
    }
  }

  async #faultOf({ id }: Motor): Promise<string | undefined> {
    const reading = (await this.bus.read([id], ['hardwareErrorStatus'], 1)).get(id);
    if (reading === undefined) return 'is silent';
    if (!reading.alert) return undefined;
    const causes = Object.entries(HardwareError).filter(([, bit]) => reading.values.hardwareErrorStatus & bit);
    return `has a hardware alert (${causes.map(([cause]) => cause).join(', ') || 'cause unknown'})`;
  }

  /** What polling cannot see: a motor that has recovered, rebooted or been stopped by its watchdog, or a lost goal. */
  async #checkIfDue(): Promise<void> {
    if (performance.now() - this.#lastCheck < CHECK_PERIOD) return;
    this.#releaseFaulty();
    const sound = this.#sound();
    const torques = await this.bus.read(idsOf(sound), ['torqueEnable'], 1);
    const watchdogs = await this.bus.read(idsOf(this.#watched(sound)), ['busWatchdog'], 1);
    const lapsed = sound.filter(({ id }) => {
      const rebooted = torques.get(id)?.values.torqueEnable === 0 && !torques.get(id)?.alert;
      const tripped = watchdogs.get(id)?.values.busWatchdog === WATCHDOG_TRIPPED;
      if (rebooted || tripped) this.log(`motor ${id} ${tripped ? 'was stopped by its watchdog' : 'lost its torque'}`);
      return rebooted || tripped;
    });
    // One at each check, since a silent one costs a timeout.
    const faulty = this.motors.filter(({ fault }) => fault !== undefined);
    const patient = faulty[this.#checks++ % faulty.length] as Motor | undefined;
    if (patient) {
      patient.fault = await this.#faultOf(patient);
      patient.misses = patient.fault === 'is silent' ? MAX_MISSES : 0;
      if (patient.fault === undefined) lapsed.push(patient);
    }
    await this.#hold(lapsed);
    this.#sendGoals(this.#sound());
    this.#lastCheck = performance.now();
  }

  async #stop(): Promise<void> {
    this.#releaseFaulty();
    await this.#drive(this.#sound(), Mode.velocity, () => ({ goalVelocity: 0 }));
    await this.#write(this.motors, 'goalVelocity', () => 0);
  }

  async #drive(motors: Motor[], mode: number, goalsOf: (motor: Motor) => RegisterValues): Promise<void> {
    for (const motor of motors) motor.goals = goalsOf(motor);
    await this.#engage(
      motors.filter(({ settings }) => settings.operatingMode !== mode),
      mode,
    );
    this.#sendGoals(this.#sound(motors));
  }

  async #hold(motors: Motor[]): Promise<void> {
    for (const motor of motors) motor.goals = {};
    await this.#engage(motors, Mode.extendedPosition);
  }

  #sendGoals(motors: Motor[]): void {
    for (const name of GOALS) {
      const having = motors.filter(({ goals }) => name in goals);
      this.bus.send(
        name,
        each(having, ({ goals }) => goals[name] as number),
      );
    }
  }

  /** Turns torque on in a mode, with the motors standing still. */
  async #engage(motors: Motor[], mode: number): Promise<void> {
    if (motors.length === 0) return;
    const switching = motors.filter(({ settings }) => settings.operatingMode !== mode);
    await this.#write(switching, 'torqueEnable', () => 0);
    await this.#write(switching, 'operatingMode', () => mode);
    await this.#write(this.#watched(motors), 'busWatchdog', () => 0);
    if (mode === Mode.velocity) await this.#write(motors, 'goalVelocity', () => 0);
    // A change of mode sets the goal current to the limit, which would be a kick.
    if (mode === Mode.current) await this.#write(motors, 'goalCurrent', () => 0);
    if (mode === Mode.currentPosition) await this.#write(motors, 'goalCurrent', ({ goals }) => goals.goalCurrent ?? 0);
    if (mode === Mode.extendedPosition || mode === Mode.currentPosition) {
      await this.#poll(this.#sound(motors));
      for (const motor of this.#sound(motors)) if (motor.misses > 0) this.#fail(motor, 'does not give its position');
      // After 256 turns one way, no goal can name the place; turning torque on holds it all the same.
      const near = this.#sound(motors).filter(({ present }) => Math.abs(present.presentPosition) <= MAX_POSITION);
      this.bus.send(
        'goalPosition',
        each(near, ({ present }) => present.presentPosition),
      );
    }
    await this.#write(motors, 'torqueEnable', () => 1);
    // A change of mode, or a reboot, has reset these.
    for (const name of RAM_SETTINGS) await this.#write(motors, name, ({ settings }) => settings[name]);
    await this.#write(motors, 'goalPwm', ({ settings }) => settings.pwmLimit);
    await this.#write(this.#watched(motors), 'busWatchdog', () => Math.ceil(this.watchdog / Unit.watchdogMillisecond));
  }
}

function faultsOf(motors: Motor[]): string {
  return motors.flatMap(({ id, fault }) => (fault ? `motor ${id} ${fault}` : [])).join('; ');
}
