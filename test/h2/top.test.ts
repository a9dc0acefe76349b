import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';
import { Mailbox, t } from 'comlib';
import { expect, onTestFinished, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { h2, h2Path } from '../support/h2.js';
import { leavePoster, startRobot } from './robot.js';

const CSI = '\x1b[';
const RED = `${CSI}31m`;

/** Runs `h2` on a pseudo-terminal of 100 by 10, which util-linux's `script` provides. */
async function inTerminal(domain: { path: string }, args: string, env: NodeJS.ProcessEnv = {}) {
  const run = `sh -c 'echo "pid $$ on $(tty)"; exec "$NODE" "$H2" ${args}'`;
  const command = `stty cols 100 rows 10; before=$(stty -g); ${run}; echo "status $?"; [ $before = $(stty -g) ] && echo restored`;
  const shell = { SHELL: '/bin/sh', TERM: 'xterm', NO_COLOR: '', NODE: process.execPath, H2: h2Path };
  const child = spawn('script', ['-qc', command, '/dev/null'], {
    env: { ...process.env, ...shell, COMLIB_DOMAIN: domain.path, ...env },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  child.stdout.setEncoding('utf8').on('data', (chunk) => {
    output += chunk;
  });
  const finished = once(child, 'close').then(() => output);
  async function until<V>(look: () => V) {
    for (;;) {
      const seen = look();
      if (seen) return seen;
      const hasEnded = await Promise.race([once(child.stdout, 'data').then(() => false), finished]);
      if (hasEnded && !look()) throw new Error(`the terminal closed:\n${output}`);
    }
  }
  const [, pid, device] = await until(() => /pid (\d+) on (\S+)\r/.exec(output));
  /** The last frame that has been drawn in full. */
  const frame = () =>
    (output.split(`${CSI}1H`).slice(1).at(-2) ?? '').split(`${CSI}2K`).slice(1).map(stripVTControlCharacters);
  return {
    finished,
    shows: (wanted: (text: string, lines: string[]) => boolean) =>
      until(() => (wanted(frame().join('\n'), frame()) ? frame() : undefined)),
    press: (keys: string) => child.stdin.write(keys),
    resize: (columns: number, rows: number) =>
      execFileSync('stty', ['-F', device, 'cols', `${columns}`, 'rows', `${rows}`]),
    terminate: () => process.kill(Number(pid), 'SIGTERM'),
  };
}

test('top shows rates, sparklines, ages, queues, new devices and deaths as they come', async () => {
  const domain = testDomain();
  const top = await inTerminal(domain, 'top -i 0.05');
  await top.shows((text) => text.startsWith('0 devices'));
  const robot = await startRobot(domain);
  await top.shows((text) => /robot\/pose +poster +[1-9][\d.]* k?Hz +[▁-█]{3,} +[\d.]+ .?s +16 B +\d+ alive/.test(text));
  using log = Mailbox.open('robot/log', { domain });
  for (const line of ['a', 'b', 'c']) log.trySend(line);
  await top.shows((text) => /robot\/log +mailbox +0 Hz +▁*[▂-█]+▁+ +3 /.test(text));
  await robot.kill();
  await top.shows((text) => text.includes('2 dead owners') && text.includes(`${robot.pid} dead`));
  domain.destroy();
  await top.shows((text) => text.includes('does not exist'));
});

test("top follows the terminal's size, and scrolls", async () => {
  const domain = testDomain();
  for (let n = 1; n <= 20; n++) leavePoster(`p${n}/${'関節'.repeat(20)}`, t.u8, { domain });
  const top = await inTerminal(domain, 'top -i 0.05');
  await top.shows((text, lines) => lines.length === 10 && text.includes('rows 1-7'));
  top.resize(40, 6);
  const lines = await top.shows((_, lines) => lines.length === 6);
  for (const line of lines) expect(line.replace(/[関節]/g, '..').length).toBeLessThanOrEqual(40);
  expect(lines[2]).toMatch(/^p1\/関節.*… .*dead$/);
  top.press(`${CSI}F`);
  await top.shows((text) => text.includes('rows 18-20') && text.includes('p20/'));
});

test.each(['q', '\x03', 'SIGTERM'])('top restores the terminal after %j', async (ending) => {
  const top = await inTerminal(testDomain(), 'top -i 0.05');
  await top.shows((text) => text.includes('q quit'));
  if (ending === 'SIGTERM') top.terminate();
  else top.press(ending);
  const output = await top.finished;
  expect(output.slice(output.lastIndexOf(`${CSI}?7h`))).toBe(`${CSI}?7h${CSI}?25h${CSI}?1049lstatus 0\r\nrestored\r\n`);
});

test('into a pipe, top prints one plain table of the devices that match', async () => {
  const domain = testDomain();
  await startRobot(domain);
  const { status, stdout } = await h2(domain, ['top', '*pose', '-i', '0.05']);
  expect(status).toBe(0);
  expect(stdout).toMatch(/^NAME .* OWNER\nrobot\/pose +poster +[\d.]+ k?Hz .* alive\n$/);
});

test('there is colour only on a terminal, and not with NO_COLOR', async () => {
  const domain = testDomain();
  leavePoster('gone', t.u8, { domain });
  expect(await (await inTerminal(domain, 'info')).finished).toContain(RED);
  expect(await (await inTerminal(domain, 'info', { NO_COLOR: '1' })).finished).not.toContain(CSI);
  expect((await h2(domain, ['info'])).stdout).not.toContain(CSI);
});
