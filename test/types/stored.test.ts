import { deepStrictEqual } from 'node:assert';
import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { Client, type Domain, Mailbox, Poster, t } from 'comlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadAddon } from '../../dist/lib/addon.js';
import { testDomain } from '../support/domain.js';
import { spawnPeer } from '../support/peer.js';
import { fixedTypes, seed, typedValues } from './generate.js';
import { outcome } from './outcome.js';

const Motor = t.struct({ name: t.string(8), level: t.u8, gains: t.sequence(t.f64, 1000) });
const motor = { name: 'left', level: 1, gains: [0.5] };

/** Makes a poster as a faulty peer might: its checksum is right, whatever the text of its type. */
function plant(domain: Domain, name: string, text: string) {
  loadAddon().close(loadAddon().posterCreate(domain.path, name, text, 8));
}

test('another process decodes each value by the stored type alone', async () => {
  const domain = testDomain();
  const awkward = {
    reals: [Number.NaN, Infinity, -Infinity],
    big: 2n ** 63n - 1n,
    text: 'été 🤖',
  };
  const Awkward = t.struct({ reals: t.array(t.f64, 3), big: t.i64, text: t.string(16), zero: t.f32 });
  const cases = fc.sample(typedValues, { seed, numRuns: 50 });
  cases.push([Awkward, { ...awkward, zero: -0 }], [t.any(), awkward]);
  for (const [index, [type, value]] of cases.entries()) {
    using poster = Poster.create(`${index}`, type, { domain });
    poster.write(value);
  }
  const reader = spawnPeer(
    domain,
    ({ Poster, args }) => Array.from({ length: args }, (_, index) => Poster.open(`${index}`).read()),
    cases.length,
  );
  deepStrictEqual(
    await reader.result(),
    cases.map(([, value]) => value),
  );
});

test.each([
  [{ level: 300 }, 'level is 300'],
  [{ name: 'éééé' }, 'name has 8 bytes'],
  [{ gains: [1, 2, 'x'] }, 'gains[2] is "x"'],
])('a value with %j is refused, and nothing is written or sent', (change, problem) => {
  const domain = testDomain();
  using poster = Poster.create<unknown>('motor', Motor, { domain });
  using mailbox = Mailbox.create<unknown>('orders', Motor, { domain });
  poster.write(motor);
  const bad = { name: 'right', level: 2, gains: [], ...change };
  expect(outcome(() => poster.write(bad))).toMatch(`ERR_INVALID: poster "motor": ${problem}`);
  expect(outcome(() => mailbox.trySend(bad))).toMatch(`ERR_INVALID: mailbox "orders": ${problem}`);
  expect(poster.readSample()).toMatchObject({ value: motor, version: 1 });
  expect(mailbox.tryReceive()).toBeUndefined();
});

test('a nearly empty sequence does not cost its full size', () => {
  using mailbox = Mailbox.create('orders', Motor, { domain: testDomain(), capacity: 4 * 8192 });
  // Four would fill it, at their full size.
  for (let sent = 0; sent < 200; sent++) expect(mailbox.trySend(motor)).toBe(true);
  expect(mailbox.tryReceive()?.data).toEqual(motor);
});

test('opening with another type names the first field that differs', () => {
  const domain = testDomain();
  Poster.create('motor', Motor, { domain }).close();
  const other = t.struct({ name: t.string(8), level: t.i8, gains: t.f32 });
  expect(outcome(() => Poster.open('motor', other, { domain }))).toBe(
    'ERR_TYPE_MISMATCH: poster "motor" has another type: level is i8 here, and u8 in the device',
  );
});

test('damage to any byte of a stored type is ERR_CORRUPT', () => {
  const domain = testDomain();
  Poster.create('motor', Motor, { domain }).close();
  const path = join(domain.path, 'comlib.dev.motor');
  const text = Buffer.from(JSON.stringify(Motor.descriptor));
  const start = readFileSync(path).indexOf(text);
  const file = openSync(path, 'r+');
  const open = () => outcome(() => Poster.open('motor', { domain }).close());
  const flips = fc.sample(fc.integer({ min: 1, max: 255 }), { seed, numRuns: text.length });
  for (const [index, flip] of flips.entries()) {
    writeSync(file, Uint8Array.of(text[index] ^ flip), 0, 1, start + index);
    expect(open()).toMatch(/^ERR_CORRUPT: "motor" has a damaged/);
    writeSync(file, text, index, 1, start + index);
  }
  closeSync(file);
  expect(open()).toBe('accepted');
});

test.each([
  ['no JSON', '{"kind":'],
  ['code for a size', '{"kind":"string","size":"(globalThis.ran = 1)"}'],
  ['code for a name', '{"kind":"struct","fields":[{"name":"a\\"]; globalThis.ran = 1; //","type":{"kind":"u8"}}]}'],
  ['a prototype for a name', '{"kind":"struct","fields":[{"name":"__proto__","type":{"kind":"u8"}}]}'],
  ['a prototype for a property', '{"kind":"u8","__proto__":{"ran":1}}'],
  ['endless depth', `${'{"kind":"optional","item":'.repeat(30_000)}0${'}'.repeat(30_000)}`],
  ['endless emptiness', '{"kind":"array","item":{"kind":"void"},"length":1e15}'],
])('a stored type with %s is ERR_CORRUPT', (_, text) => {
  const domain = testDomain();
  plant(domain, 'odd', text);
  for (const look of [
    () => Poster.open('odd', { domain }),
    () => Poster.open('odd', t.u8, { domain }),
    () => domain.inspect('odd'),
  ]) {
    expect(outcome(look)).toMatch(/^ERR_CORRUPT: "odd" has a damaged type/);
  }
  expect('ran' in globalThis).toBe(false);
});

test('a stored type or service with any text changed opens, or is ERR_CORRUPT', () => {
  const domain = testDomain();
  const seen = new Set<string>();
  const insertions = fc.oneof(fc.constantFrom('', '0', '"', '\\', '{', ',', '`', '-', 'e9'), fc.string());
  let count = 0;
  const property = fc.property(fixedTypes, fc.nat(), fc.nat(3), insertions, (type, choice, cut, insertion) => {
    const damage = (json: unknown) => {
      const text = JSON.stringify(json);
      const at = choice % text.length;
      return text.slice(0, at) + insertion + text.slice(at + cut);
    };
    const { descriptor } = type;
    const method = { name: 'go', input: descriptor, output: t.u8.descriptor, progress: t.void.descriptor, errors: [] };
    const name = `${count++}`;
    plant(domain, name, damage(descriptor));
    loadAddon().close(loadAddon().serverCreate(domain.path, `${name}s`, damage({ methods: [method] }), 4096));
    seen.add(`poster ${outcome(() => Poster.open(name, { domain }).close()).split(':')[0]}`);
    seen.add(`server ${outcome(() => Client.open(`${name}s`, undefined, { domain }).close()).split(':')[0]}`);
  });
  fc.assert(property, { seed, numRuns: 150 });
  expect([...seen].sort()).toEqual(['poster ERR_CORRUPT', 'poster accepted', 'server ERR_CORRUPT', 'server accepted']);
});
