import { Poster, t } from 'comlib';
import { spawnPeer } from '../support/peer.js';

export const Pose = t.struct({ x: t.f64, y: t.f64 });

/** A live program with a poster `robot/pose`, which it writes every 5 ms, and a mailbox that it never reads. */
export async function startRobot(domain: { path: string }) {
  const robot = spawnPeer(domain, ({ Mailbox, Poster, t, reached }) => {
    const pose = Poster.create('robot/pose', t.struct({ x: t.f64, y: t.f64 }), { history: 1024 });
    Mailbox.create('robot/log', t.any());
    let x = 0;
    pose.write({ x, y: 2 });
    setInterval(() => pose.write({ x: ++x, y: 2 }), 5);
    reached('ready');
  });
  await robot.reached('ready');
  return robot;
}

/** A poster whose owner has gone. */
export function leavePoster<T>(...[name, type, options]: Parameters<typeof Poster.create<T>>) {
  Poster.create(name, type, options).close();
}

export function jsonLines(text: string) {
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** A printed table's cells. */
export function cells(text: string) {
  return text
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/ {2,}/));
}
