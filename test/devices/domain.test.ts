import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client, ComlibError, Domain, Mailbox, Mutex, Poster, Semaphore, Task, t } from 'comlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { testDomain, testPath } from '../support/domain.js';
import { domain, expectAllToFail, failure, fileOf, inProcess, isPending, makers, openers, range } from './support.js';

const names = (of = domain) => of.list().map(({ name }) => name);

describe('open', () => {
  test('the default domain is $COMLIB_DOMAIN, or else "default"', async () => {
    expect(Domain.open().path).toBe(domain.path);
    const path = await inProcess(({ Domain }) => {
      delete process.env.COMLIB_DOMAIN;
      return Domain.open(undefined, { create: false }).path;
    }).result();
    expect(path).toBe(`/dev/shm/comlib-${process.getuid?.()}-default`);
  });

  test('a named domain is private, and shares nothing with another', async () => {
    const name = `test-${randomBytes(6).toString('hex')}`;
    const named = Domain.open(name);
    onTestFinished(() => named.destroy());
    expect(statSync(named.path).mode & 0o777).toBe(0o700);
    Poster.create('count', t.u8).write(1);
    Poster.create('count', t.u8, { domain: named }).write(2);
    const peer = inProcess(
      ({ Domain, Poster, args }) => Poster.open('count', { domain: Domain.open(args) }).read(),
      name,
    );
    expect(await peer.result()).toBe(2);
  });

  test('a mode is given to the directory', () => {
    expect(statSync(testDomain({ mode: 0o770 }).path).mode & 0o777).toBe(0o770);
  });

  test('with create: false, nothing is made by looking', async () => {
    const absent = Domain.open(testPath(), { create: false });
    expect([absent.list(), absent.unreadable()]).toEqual([[], []]);
    await expectAllToFail('ERR_NOT_FOUND', { inspect: () => absent.inspect('a'), remove: () => absent.remove('a') });
    absent.destroy();
    expect(existsSync(absent.path)).toBe(false);
    Semaphore.open('a', { domain: absent });
    expect(names(absent)).toEqual(['a']);
  });
});

describe('looking', () => {
  test('list gives every kind, oldest first, with its owner', async () => {
    const peer = inProcess(({ Poster, t, stay }) => Poster.create('theirs', t.f64) && stay());
    await Poster.find('theirs');
    for (const [kind, make] of Object.entries(makers)) make(kind);
    const task = Task.current();
    await peer.kill();
    const [uid, me] = [process.getuid?.(), { pid: process.pid, alive: true }];
    const listed = domain.list();
    expect(listed.map(({ id, ...info }) => info)).toEqual(
      expect.arrayContaining([
        { kind: 'poster', name: 'theirs', uid, size: 8, owner: { pid: peer.pid, alive: false } },
        { kind: 'poster', name: 'poster', uid, size: 1, owner: me },
        { kind: 'mailbox', name: 'mailbox', uid, size: 256 * 1024, owner: me },
        { kind: 'server', name: 'server', uid, size: 256 * 1024, owner: me },
        { kind: 'semaphore', name: 'semaphore', uid, size: 0, owner: null },
        { kind: 'mutex', name: 'mutex', uid, size: 0, owner: null },
        { kind: 'struct', name: 'struct', uid, size: 1, owner: null },
        { kind: 'task', name: task.id, uid, size: 0, owner: me },
      ]),
    );
    expect(names().filter((name) => name !== task.id)).toEqual(['theirs', ...Object.keys(makers)]);
    expect(new Set(listed.map(({ id }) => id)).size).toBe(8);
  });

  test('inspect gives the type, the counts and who is attached, and attaches nothing', async () => {
    const mailbox = Mailbox.create('jobs', t.u16);
    const peer = inProcess(({ Mailbox, stay }) => Mailbox.open('jobs').trySend(7) && stay());
    await mailbox.receive();
    mailbox.trySend(8);
    const { type, stats, attached, ...info } = domain.inspect('jobs');
    expect([info]).toEqual(domain.list());
    expect(type?.descriptor).toEqual(t.u16.descriptor);
    expect(stats).toEqual({ messages: 1, bytes: 2, sent: 2, senders: 1 });
    expect(attached).toEqual([
      { pid: process.pid, role: 'receiver' },
      { pid: peer.pid, role: 'sender' },
    ]);
    await peer.kill();
    expect(domain.inspect('jobs').attached).toHaveLength(1);
  });

  test('a device that cannot be read is set apart, and can be removed', () => {
    for (const name of ['cut', 'whole']) Poster.create(name, t.u8).close();
    truncateSync(fileOf('cut'), 100);
    expect(names()).toEqual(['whole']);
    expect(domain.unreadable()).toEqual([
      { name: 'cut', code: 'ERR_CORRUPT', message: expect.stringContaining('cut') },
    ]);
    domain.remove('cut');
    expect(domain.unreadable()).toEqual([]);
  });

  test.each(['poster', 'mailbox', 'server'] as const)('an imported %s is marked until the next takeover', (kind) => {
    makers[kind]('far', { imported: true }).close();
    expect([domain.list()[0].imported, domain.inspect('far').imported]).toEqual([true, true]);
    makers[kind]('far');
    expect(domain.inspect('far')).not.toHaveProperty('imported');
  });
});

describe('removing', () => {
  test('it is refused while the owner lives, unless forced, and the name then gets a new id', () => {
    const poster = Poster.create('pose', t.u8);
    const { id } = domain.inspect('pose');
    expect(() => domain.remove('pose')).toThrow(failure('ERR_NOT_OWNER', 'pose', process.pid));
    poster.write(1);
    domain.remove('pose', { force: true });
    Poster.create('pose', t.u8).close();
    expect(domain.inspect('pose').id).not.toBe(id);
    domain.remove('pose');
    expect(() => domain.remove('pose')).toThrow(failure('ERR_NOT_FOUND', 'pose'));
  });

  test.each(Object.entries(makers))('deleting a %s closes the handle', (_, make) => {
    const handle = make('device');
    handle.delete();
    expect([handle.closed, names()]).toEqual([true, []]);
  });

  test('destroy deletes every device and the directory, and fails those who wait', async () => {
    const waits = { take: () => Semaphore.open('units').take(), find: () => Poster.find('never') };
    const pending = expectAllToFail('ERR_DELETED', waits);
    await inProcess(({ Domain }) => Domain.open().destroy()).result();
    await pending;
    expect(existsSync(domain.path)).toBe(false);
    expect(Semaphore.open('units', { initial: 2 }).value).toBe(2);
  });

  test('destroy leaves a file that is not ours', () => {
    Poster.create('pose', t.u8);
    writeFileSync(join(domain.path, 'notes.txt'), 'mine');
    domain.destroy();
    expect(readdirSync(domain.path)).toEqual(['notes.txt']);
  });
});

describe('names', () => {
  test('they are ordinary text, and never shortened', async () => {
    const odd = [
      '.',
      '..',
      '/',
      'a/b',
      'a//b',
      '../up',
      '/a/',
      ' ',
      'A',
      'a',
      '%2F',
      '__proto__',
      'é',
      'e\u0301',
      '🤖',
    ];
    const all = [...odd, '/'.repeat(200), 'é'.repeat(100), `${'x'.repeat(199)}1`, `${'x'.repeat(199)}2`];
    for (const [n, name] of all.entries()) Poster.create(name, t.u8).write(n);
    expect(names()).toEqual(all);
    const peer = inProcess(({ Poster, args }) => args.map((name) => Poster.open(name).read()), all);
    expect(await peer.result()).toEqual(range(all.length));
  });

  test.each(Object.keys(makers))('the name of a %s is no other kind of device', async (kind) => {
    const handle = makers[kind as keyof typeof makers]('taken');
    const others = (ways: Record<string, (name: string) => unknown>) =>
      Object.fromEntries(Object.keys(ways).flatMap((way) => (way === kind ? [] : [[way, () => ways[way]('taken')]])));
    await expectAllToFail('ERR_TYPE_MISMATCH', others(openers));
    if (domain.inspect('taken').owner) {
      const { poster, mailbox, server } = makers;
      await expectAllToFail('ERR_NAME_IN_USE', others({ poster, mailbox, server }));
    }
    handle.close();
    await expectAllToFail('ERR_TYPE_MISMATCH', others(makers));
    expect(domain.inspect('taken').kind).toBe(kind);
  });

  test('an error about a device carries its name', () => {
    for (const open of [Poster.open, Mailbox.open, Client.open, (name: string) => domain.inspect(name)]) {
      expect(() => open('absent')).toThrow(ComlibError);
      expect(() => open('absent')).toThrow(expect.objectContaining({ code: 'ERR_NOT_FOUND', device: 'absent' }));
    }
  });
});

describe.each([
  ['poster', Poster.find],
  ['mailbox', Mailbox.find],
  ['server', Client.find],
] as const)('find of a %s', (kind, find) => {
  test('waits until it exists, past other arrivals', async () => {
    const found = find('late', { domain });
    Semaphore.open('other');
    expect(await isPending(found)).toBe(true);
    inProcess(({ Mailbox, Poster, Server, t, args: kind, stay }) => {
      if (kind === 'server') Server.create('late', {}, {});
      else ({ poster: Poster, mailbox: Mailbox })[kind].create('late', t.u8);
      return stay();
    }, kind);
    expect(await found).toMatchObject({ name: 'late', kind, ownerAlive: true });
    expect(await find('late', undefined, { timeout: 0 })).toMatchObject({ name: 'late' });
  });

  test('times out, is aborted, and attaches nothing then', async () => {
    await expect(find('late', { timeout: 1.5 })).rejects.toThrow(failure('ERR_TIMEOUT', 'late'));
    const controller = new AbortController();
    const aborted = find('late', { signal: controller.signal });
    controller.abort('enough');
    makers[kind]('late');
    await expect(aborted).rejects.toBe('enough');
    await expect(find('late', { signal: controller.signal })).rejects.toBe('enough');
    expect(domain.inspect('late').attached).toHaveLength(1);
  });

  test('fails where what comes is of another kind', async () => {
    const found = find('late', { domain });
    Mutex.open('late');
    await expect(found).rejects.toThrow(failure('ERR_TYPE_MISMATCH', 'mutex', kind));
  });
});
