// Creators that race, and creators that die.
import { readdirSync } from 'node:fs';
import { Domain } from 'comlib';
import { expect, test } from 'vitest';
import { testDomain, testPath } from '../support/domain.js';
import { spawnPeer } from '../support/peer.js';
import { KINDS, kinds, OWNED_KINDS } from './devices.js';
import { withShim } from './support.js';

test('of 64 processes that create the same names at once, one owns each, and all share the rest', async () => {
  const path = testPath();
  const racers = Array.from({ length: 64 }, () =>
    spawnPeer({ path }, async ({ time, require, reached, told }) => {
      const { KINDS, kinds } = require('../faults/devices.js');
      time.now(); // loads the addon
      for (let handles = []; ; ) {
        for (const handle of handles) handle?.close?.();
        reached('ready');
        const prefix = await told('go');
        handles = KINDS.map((kind: string) => {
          try {
            return kinds[kind].create(`${prefix}-${kind}`);
          } catch (error) {
            return error;
          }
        });
        reached(
          'outcomes',
          handles.map((handle) => (handle instanceof Error ? `${handle.code}: ${handle.message}` : 'made')),
        );
        await told('close');
      }
    }),
  );

  // The first race is for the domain too, and the last is to take over.
  for (const prefix of ['first', 'second', 'second']) {
    await Promise.all(racers.map((racer) => racer.reached('ready')));
    for (const racer of racers) racer.tell('go', prefix);
    const outcomes = await Promise.all(racers.map((racer) => racer.reached<string[]>('outcomes')));
    for (const [index, kind] of KINDS.entries()) {
      const winners = racers.filter((_, racer) => outcomes[racer][index] === 'made').map(({ pid }) => pid);
      const { attached } = Domain.open(path).inspect(`${prefix}-${kind}`);
      expect(winners, kind).toHaveLength(OWNED_KINDS.includes(kind) ? 1 : 64);
      expect(attached.map(({ pid }) => pid).sort()).toEqual(winners.sort());
      for (const refusal of outcomes.map((each) => each[index]).filter((outcome) => outcome !== 'made')) {
        expect(refusal).toMatch(new RegExp(`^ERR_NAME_IN_USE: ${kind} "${prefix}-${kind}" .*\\(pid [1-9]\\d*\\)`));
      }
    }
    for (const racer of racers) racer.tell('close');
  }
  expect(readdirSync(path)).toHaveLength(2 * KINDS.length + 2);
}, 180_000);

test('a creator that is killed halfway leaves no device and no file', async () => {
  const domain = testDomain();
  const env = withShim();
  for (const kind of KINDS) {
    const creator = spawnPeer(
      domain,
      ({ Task, require, args }) => {
        Task.current();
        process.env.SHIM_DIE_AT_LINK = '1';
        require('../faults/devices.js').kinds[args].create(args);
      },
      kind,
      { env },
    );
    expect(await creator.exited).toMatchObject({ signal: 'SIGKILL' });
    expect(readdirSync(domain.path).sort()).toEqual(['comlib.domain', 'comlib.tasks']);

    const { create, open, pass } = kinds[kind];
    const device = create(kind, { domain });
    expect(await pass(device, open(kind, { domain }), 7)).toBe(7);
    device.delete();
  }
});
