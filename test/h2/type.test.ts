import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { type Type, t } from 'comlib';
import { expect, test } from 'vitest';
import { cHeader } from '../../dist/tools/h2/c-header.js';
import { testDomain } from '../support/domain.js';
import { scratch } from '../support/files.js';
import { h2 } from '../support/h2.js';
import { leavePoster, Pose } from './robot.js';

const LANGUAGES = [
  ['cc', 'c', 'c11'],
  ['cc', 'c', 'gnu2x'],
  ['c++', 'c++', 'c++11'],
  ['c++', 'c++', 'gnu++20'],
];

function typeCommand(name: string, type: Type<unknown>, ...flags: string[]) {
  const domain = testDomain();
  leavePoster(name, type, { domain });
  return h2(domain, ['type', name, ...flags]);
}

function compile([compiler, language, standard]: string[], source: string, ...flags: string[]) {
  const strict = ['-Wall', '-Wextra', '-Wpedantic', '-Werror'];
  const args = ['-x', language, `-std=${standard}`, ...strict, ...flags, '-'];
  const { status, stderr } = spawnSync(compiler, args, { input: source, encoding: 'utf8' });
  return { status, stderr };
}

test('C and C++ fill in the struct, and TypeScript reads the same value', async () => {
  const type = t.struct({
    on: t.bool,
    mode: t.enum(['idle', 'go fast']),
    label: t.string(5),
    grid: t.array(t.array(t.i16, 3), 2),
    path: t.sequence(Pose, 2),
    scan: t.vector(t.f32, 3),
    default: t.optional(t.u64),
  });
  const { stdout: header } = await typeCommand('robot/state', type, '--c');
  const program = `${header}${header}
    #include <stdio.h>
    static RobotState s;
    int main(void) {
      s.on = true; s.mode = ROBOT_STATE_MODE_GO_FAST; s.label[0] = 'a'; s.grid[1][2] = -3;
      s.path.length = 1; s.path.items[0].y = 2.5; s.scan.length = 2; s.scan.items[1] = 0.5f;
      s.default_.present = true; s.default_.value = UINT64_MAX;
      return fwrite(&s, sizeof s, 1, stdout) != 1;
    }\n`;
  const folder = scratch();
  for (const language of [LANGUAGES[0], LANGUAGES[2]]) {
    expect(compile(language, program, '-o', join(folder, 'fill'))).toEqual({ status: 0, stderr: '' });
    expect(type.decode(spawnSync(join(folder, 'fill')).stdout)).toEqual({
      on: true,
      mode: 'go fast',
      label: 'a',
      grid: [
        [0, 0, 0],
        [0, 0, -3],
      ],
      path: [{ x: 0, y: 2.5 }],
      scan: Float32Array.of(0, 0.5),
      default: 2n ** 64n - 1n,
    });
  }
  expect(compile(LANGUAGES[0], program, '-fsyntax-only', '-fpack-struct').stderr).toContain('static assertion failed');
});

test('awkward names and shapes still compile, side by side', () => {
  const fields = 'int int_ class new linux errno NULL uint8_t SIZE_MAX _Bool __LINE__ _ Time Time_a bool'.split(' ');
  const names = ['a b', 'a-b', 'A_B', '9', 'é', '停', '*/ x /*', 'max', '??/'];
  const types: [string, Type<unknown>][] = [
    ['time', t.struct({ ...Object.fromEntries(fields.map((name) => [name, t.u8])), a: Pose, nothing: t.void })],
    ['a', t.struct({ b: t.struct({ c: Pose }), b_c: t.struct({ z: t.u8 }) })],
    ['size', t.enum(names)],
    ['3d/*/scan', t.vector(t.u8, 3)],
    ['停', t.array(t.optional(t.string(3)), 2)],
    ['NULL', t.f32],
    ['i', t.sequence(t.sequence(t.enum(['on']), 2), 2)],
    ['flag', t.optional(t.void)],
  ];
  let source = '#include <errno.h>\n#include <stdio.h>\n#include <time.h>\n';
  for (const [name, type] of types) source += `${cHeader(name, type.descriptor).join('\n')}\n`;
  expect(source.match(/^#ifndef/gm)).toHaveLength(types.length);
  expect(source).toContain('uint8_t int__; /* "int" */\n  uint8_t int_;\n');
  for (const language of LANGUAGES)
    expect(compile(language, source, '-fsyntax-only')).toEqual({ status: 0, stderr: '' });
});

test('--typedef names the type', async () => {
  expect((await typeCommand('pose', Pose, '--typedef', 'POSE_STR')).stdout).toContain('} POSE_STR;');
  expect(await typeCommand('pose', Pose, '--typedef', 'int')).toMatchObject({ status: 1 });
});

test('a type without a C layout is refused', async () => {
  const refused = { status: 3, stdout: '', stderr: expect.stringContaining('no fixed layout') };
  expect(await typeCommand('loose', t.any(), '--c')).toMatchObject(refused);
});

test('--json prints the descriptor, for t.from', async () => {
  expect(JSON.parse((await typeCommand('pose', Pose, '--json')).stdout)).toEqual(Pose.descriptor);
});
