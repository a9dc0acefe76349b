import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, inject, onTestFinished } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { testPath } from '../support/domain.js';
import { root } from '../support/files.js';

export const tarball: string = inject('tarball');

/** What the consumer's programs print when all is well. */
export const SMOKE = 'pose 1.5, message hello, sum 5, entry points function function function\n';

/** The block of commands in docs/installing.md that starts so. */
export function documented(start: string) {
  return codeBlocks('docs/installing.md', 'sh').find((block) => block.startsWith(start));
}

/** As in a user's shell: without what `npm run` adds, such as this checkout's tools. */
function userEnvironment() {
  const added = /^npm_(?!config_(registry|cache|cafile|userconfig)$)|^(NODE_ENV|COMLIB_.*)$/;
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !added.test(name))),
    PATH: process.env.PATH.split(':')
      .filter((directory) => !directory.includes('node_modules'))
      .join(':'),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  };
}

/** A user's project, outside the checkout, with a domain of its own. It is removed when the test ends. */
export class Project {
  readonly path = mkdtempSync(join(tmpdir(), 'comlib-install-'));
  // Where ccache is in use, the last lets it recognise the checkout's sources.
  readonly env: Record<string, string> = { ...userEnvironment(), COMLIB_DOMAIN: testPath(), CCACHE_BASEDIR: this.path };
  readonly #fullPath = this.env.PATH;

  constructor() {
    onTestFinished(() => rmSync(this.path, { recursive: true }));
    this.write('package.json', '{ "private": true }');
    cpSync(join(root, 'test/install/consumer'), this.path, { recursive: true });
  }

  /** One that has installed the tarball, and any other packages, with no scripts. */
  static async installed(...others: string[]) {
    const project = new Project();
    await project.run(`npm install --ignore-scripts ${tarball} ${others.join(' ')}`);
    return project;
  }

  write(file: string, text: string) {
    writeFileSync(join(this.path, file), text);
  }

  /** Gives the standard output of a shell command, and rejects with all its output where it fails. */
  async run(command: string) {
    const options = { cwd: this.path, env: this.env, maxBuffer: 64 << 20 };
    try {
      return (await promisify(execFile)('/bin/bash', ['-e', '-o', 'pipefail', '-c', command], options)).stdout;
    } catch (error) {
      throw new Error(error.message + error.stdout);
    }
  }

  /** Gives the directory of another Node. Its headers stay packed: a busy disk takes minutes to remove so many. */
  async fetchNode(arch: string, version: number) {
    // npm's `node` package is a script that installs this one.
    const archive = await this.run(`npm pack --silent node-linux-${arch}@${version}`);
    await this.run(`tar -xf ${archive.trim()} package/bin/node`);
    return join(this.path, 'package/bin');
  }

  /** Leaves on PATH only Node, npm, and what their shell scripts call. */
  async hideCompiler() {
    const bin = join(this.path, 'bin');
    mkdirSync(bin);
    for (const tool of ['node', 'npm', 'npx', 'sh', 'sed', 'dirname', 'uname']) {
      symlinkSync((await this.run(`command -v ${tool}`)).trim(), join(bin, tool));
    }
    this.env.PATH = bin;
  }

  restoreCompiler() {
    this.env.PATH = this.#fullPath;
  }

  /** The path, within the package, of the addon that a program loads. */
  async loadedAddon() {
    const maps = await this.run(
      `node -p "require('comlib').Domain.open(), fs.readFileSync('/proc/self/maps', 'utf8')"`,
    );
    return maps.match(/node_modules\/comlib\/(.*\.node)$/m)?.[1];
  }

  /** Runs the README's two programs, and its `h2` command. */
  async expectReadmeToWork() {
    for (const code of codeBlocks('README.md', 'js')) this.write(code.match(/^\/\/ (\S+)/)[1], code);
    const robot = spawn('node', ['robot.mjs'], { cwd: this.path, env: this.env, stdio: 'inherit' });
    const robotGone = once(robot, 'exit');
    try {
      expect(await this.run('node pilot.mjs')).toBe('{ x: 3, y: 4 }\n');
      expect(await this.run('npx --no h2 info')).toMatch(/robot\/goals.*robot\/pose|robot\/pose.*robot\/goals/s);
    } finally {
      robot.kill();
      await robotGone;
    }
  }
}
