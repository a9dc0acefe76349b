import type { ErrorCode } from 'comlib';

/** What each error code means, and what to do about it. */
export const EXPLANATIONS: Record<ErrorCode, [meaning: string, advice: string]> = {
  ERR_NOT_FOUND: [
    'No such device, method or task.',
    'Check the name and the domain with h2 info. To wait for a device, use find in place of open.',
  ],
  ERR_NAME_IN_USE: [
    'A live owner holds the name.',
    'Stop the owner (h2 info gives its pid), or use open in place of create.',
  ],
  ERR_NOT_OWNER: ["Only the device's owner may do this.", 'Stop the owner first. h2 clean --force removes any device.'],
  ERR_EMPTY: ['The poster has never been written.', 'Use next() to wait for its first value.'],
  ERR_TOO_BIG: [
    'The value can never fit. Nothing was cut short.',
    'Give the device a larger size or capacity, or resize it.',
  ],
  ERR_TIMEOUT: ['The time ran out.', 'Nothing was consumed or sent, but a request may have run.'],
  ERR_CLOSED: ['This handle was closed.', 'Open the device again.'],
  ERR_DELETED: ['The device was deleted or replaced.', 'Open it again, or wait for its successor with find.'],
  ERR_PEER_DEAD: [
    'The process on the other side is gone.',
    'Restart it, and the same handle works again. A pending request may have run.',
  ],
  ERR_HANDLER: [
    "A server's handler threw something that it did not declare.",
    'Mend the handler, or declare the failure under errors and use call.fail.',
  ],
  ERR_TYPE_MISMATCH: [
    'The device has another kind or type.',
    'The message names the first difference. h2 type NAME prints the stored type.',
  ],
  ERR_VERSION: [
    'The device has another layout version.',
    'Use one version of comlib for all programs, and remove the device with h2 clean NAME.',
  ],
  ERR_NO_SPACE: [
    "Shared memory, or the domain's allowance, is used up.",
    'Run h2 clean --dead, raise the limit with h2 init, or enlarge /dev/shm (in Docker, --shm-size).',
  ],
  ERR_PERMISSION: [
    'The domain or the device is not open to this user.',
    'To share a domain, give it as a path and make it with h2 init --mode.',
  ],
  ERR_CORRUPT: [
    'The device or the message is damaged.',
    'Remove the device with h2 clean NAME, and restart its owner.',
  ],
  ERR_LIMIT: ['A documented limit was reached.', 'The message names it. Close handles, or remove devices.'],
  ERR_STATE: [
    'The call came at the wrong moment.',
    'Give the lock back, start the timer, or let the pending wait end first.',
  ],
  ERR_INVALID: ['An argument or a value is bad.', "The message gives the field's path. Nothing was written."],
  ERR_UNSUPPORTED: ['This system, or this device, cannot do that.', 'The message says what is missing.'],
};
