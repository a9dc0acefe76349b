/** Why a comlib call failed. */
export type ErrorCode =
  | 'ERR_NOT_FOUND'
  | 'ERR_NAME_IN_USE'
  | 'ERR_NOT_OWNER'
  | 'ERR_EMPTY'
  | 'ERR_TOO_BIG'
  | 'ERR_TIMEOUT'
  | 'ERR_CLOSED'
  | 'ERR_DELETED'
  | 'ERR_PEER_DEAD'
  | 'ERR_HANDLER'
  | 'ERR_TYPE_MISMATCH'
  | 'ERR_VERSION'
  | 'ERR_NO_SPACE'
  | 'ERR_PERMISSION'
  | 'ERR_CORRUPT'
  | 'ERR_LIMIT'
  | 'ERR_STATE'
  | 'ERR_INVALID'
  | 'ERR_UNSUPPORTED';

/** Every failure of comlib's own. The message names the thing, the cause and the way out. */
export class ComlibError extends Error {
  readonly code: ErrorCode;
  /** The name of the device concerned, where there is one. */
  declare readonly device?: string;

  constructor(code: ErrorCode, message: string, options: { device?: string; cause?: unknown } = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    this.code = code;
    if (options.device !== undefined) this.device = options.device;
    headStackWithCode(this);
  }
}
ComlibError.prototype.name = 'ComlibError';

/** A failure that the method declares under `errors`. */
export class RequestError extends Error {
  readonly code: string;
  readonly detail: unknown;

  constructor(code: string, detail: unknown, message: string = code) {
    super(message);
    this.code = code;
    this.detail = detail;
    headStackWithCode(this);
  }
}
RequestError.prototype.name = 'RequestError';

/** An uncaught error then prints as Node's own do: `ComlibError [ERR_EMPTY]: …`. */
function headStackWithCode(error: Error & { code: string }): void {
  error.stack = error.stack?.replace(error.name, () => `${error.name} [${error.code}]`);
}
