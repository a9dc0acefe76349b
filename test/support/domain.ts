import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { Domain } from 'comlib';
import { onTestFinished } from 'vitest';

/** A path on tmpfs where nothing is yet, and which is removed when the test ends. */
export function testPath() {
  const path = `/dev/shm/comlib-test-${randomBytes(6).toString('hex')}`;
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** A domain for this test alone. */
export function testDomain(options?: Parameters<typeof Domain.open>[1]) {
  const domain = Domain.open(testPath(), options);
  onTestFinished(() => domain.destroy());
  return domain;
}
