import { setTimeout as sleep } from 'node:timers/promises';
import { ComlibError } from 'comlib';
import type { Io } from 'comlib/component';
import { bytesOf, type RegisterName, registers, valueAt } from './control-table.js';
import { MAX_MOTORS } from './dynamixel.js';
import { ALERT, BROADCAST, decode, encode, Instruction, Status, word } from './protocol.js';

const ATTEMPTS = 3;
/** Motors answer a broadcast ping one after another, with pauses. */
const PING_PAUSE = 100;

interface Reply {
  id: number;
  alert: boolean;
  refused: boolean;
  data: Buffer;
}

export interface Reading<Name extends RegisterName> {
  alert: boolean;
  values: Record<Name, number>;
}

/** Instructions and their replies. The line is half duplex, so its user makes one call at a time. */
export class Bus {
  constructor(
    private readonly io: Io,
    private readonly timeout: number,
  ) {}

  /** The motors that answer, by id. It asks more than once, since a reply that is corrupt would hide its motor. */
  async ping(): Promise<Map<number, { model: number; alert: boolean }>> {
    const found = new Map<number, { model: number; alert: boolean }>();
    for (let round = 0; round < 2 && found.size < MAX_MOTORS; round++) {
      this.#send(BROADCAST, Instruction.ping);
      while (found.size < MAX_MOTORS) {
        const reply = await this.#reply(Math.max(PING_PAUSE, this.timeout));
        if (reply === undefined) break;
        if (reply.data.length === 3) found.set(reply.id, { model: reply.data.readUInt16LE(), alert: reply.alert });
      }
    }
    return found;
  }

  /** Reads neighbouring registers, named in their order. A motor that gives no good reply is left out. */
  async read<Name extends RegisterName>(
    ids: number[],
    names: readonly Name[],
    attempts = ATTEMPTS,
  ): Promise<Map<number, Reading<Name>>> {
    const start = registers[names[0]].address;
    const last = registers[names[names.length - 1]];
    const length = last.address + last.size - start;
    const span = [...word(start), ...word(length)];
    const readings = new Map<number, Reading<Name>>();
    let waitedInVain = false;

    const collect = async (lastId: number): Promise<void> => {
      for (;;) {
        const reply = await this.#reply(this.timeout);
        waitedInVain ||= reply === undefined;
        if (reply === undefined || (reply.refused && reply.id === lastId)) return;
        if (reply.refused || reply.data.length !== length || !ids.includes(reply.id)) continue;
        const values = {} as Record<Name, number>;
        for (const name of names) values[name] = valueAt(reply.data, registers[name].address - start, registers[name]);
        readings.set(reply.id, { alert: reply.alert, values });
        if (reply.id === lastId) return;
      }
    };

    if (ids.length === 0) return readings;
    this.#send(BROADCAST, Instruction.syncRead, [...span, ...ids]);
    await collect(ids[ids.length - 1]);
    // One by one, so that a silent motor cannot take those that reply after it down too.
    for (const id of ids) {
      for (let attempt = 1; attempt < attempts && !readings.has(id); attempt++) {
        this.#send(id, Instruction.read, span);
        await collect(id);
      }
    }
    // A reply does not say what it answers, so one that is only late must be over before another register is read.
    if (waitedInVain) await sleep(this.timeout);
    return readings;
  }

  /** Writes a register of several motors at once. Nothing says that it arrived. */
  send(name: RegisterName, values: Map<number, number>): void {
    if (values.size === 0) return;
    const register = registers[name];
    const entries = [...values].flatMap(([id, value]) => [id, ...bytesOf(value, register)]);
    this.#send(BROADCAST, Instruction.syncWrite, [...word(register.address), ...word(register.size), ...entries]);
  }

  /** Writes and reads back, until it has arrived. Returns the ids of the motors where it never did. */
  async write(name: RegisterName, values: Map<number, number>): Promise<number[]> {
    const left = new Map(values);
    for (let attempt = 0; attempt < ATTEMPTS && left.size > 0; attempt++) {
      this.send(name, left);
      for (const [id, reading] of await this.read([...left.keys()], [name], 2)) {
        if (reading.values[name] === left.get(id)) left.delete(id);
      }
    }
    return [...left.keys()];
  }

  async reboot(id: number): Promise<void> {
    this.#send(id, Instruction.reboot);
    await this.#reply(this.timeout);
  }

  #send(id: number, instruction: number, parameters?: number[]): void {
    this.io.clear();
    this.io.write(encode(id, instruction, parameters));
  }

  async #reply(timeout: number): Promise<Reply | undefined> {
    try {
      for (;;) {
        const { id, instruction, parameters } = decode(await this.io.read({ timeout }));
        // Some adapters echo what is sent.
        if (instruction !== Instruction.status || parameters.length === 0) continue;
        const alert = (parameters[0] & ALERT) !== 0;
        return { id, alert, refused: (parameters[0] & ~ALERT) !== Status.ok, data: parameters.subarray(1) };
      }
    } catch (error) {
      if (error instanceof ComlibError && error.code === 'ERR_TIMEOUT') return undefined;
      throw error;
    }
  }
}
