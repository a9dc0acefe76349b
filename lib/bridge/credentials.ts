import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import type * as Nats from '@nats-io/transport-node';
import { ComlibError } from 'comlib';
import { codeOf } from './events.js';

/** How a bridge proves itself to the NATS server. What is left out comes from the environment variable named here. */
export interface BridgeCredentials {
  /** `NATS_TOKEN` */
  token?: string;
  /** `NATS_TOKEN_FILE` */
  tokenFile?: string;
  /** `NATS_USER` */
  user?: string;
  /** `NATS_PASSWORD` */
  password?: string;
  /** `NATS_PASSWORD_FILE` */
  passwordFile?: string;
  /** `NATS_CREDS`: a `.creds` file, with a user's JWT and seed. */
  credsFile?: string;
  /** `NATS_NKEY`: a file with an NKey seed. */
  nkeyFile?: string;
  /** `NATS_CA`: the certificates that vouch for the server, as PEM. Any of these three makes TLS compulsory. */
  caFile?: string;
  /** `NATS_CERT`: this bridge's certificate, as PEM. */
  certFile?: string;
  /** `NATS_KEY`: that certificate's private key, as PEM. */
  keyFile?: string;
}

type Setting = keyof BridgeCredentials;

const SETTINGS: Record<Setting, { variable: string; title: string }> = {
  token: { variable: 'NATS_TOKEN', title: 'token' },
  tokenFile: { variable: 'NATS_TOKEN_FILE', title: 'token file' },
  user: { variable: 'NATS_USER', title: 'user' },
  password: { variable: 'NATS_PASSWORD', title: 'password' },
  passwordFile: { variable: 'NATS_PASSWORD_FILE', title: 'password file' },
  credsFile: { variable: 'NATS_CREDS', title: 'creds file' },
  nkeyFile: { variable: 'NATS_NKEY', title: 'NKey file' },
  caFile: { variable: 'NATS_CA', title: 'CA file' },
  certFile: { variable: 'NATS_CERT', title: 'certificate file' },
  keyFile: { variable: 'NATS_KEY', title: 'key file' },
};

/**
 * Reads and checks the credentials. No error quotes a value, a file's content or even its path, since a secret is
 * easily given where a path was meant.
 * @internal Its types would make every user of the shipped ones install the NATS client.
 */
export function loadCredentials(
  nats: typeof Nats,
  given: BridgeCredentials,
): Pick<Nats.ConnectionOptions, 'authenticator' | 'tls'> {
  const value = (setting: Setting): string | undefined =>
    given[setting] ?? (process.env[SETTINGS[setting].variable] || undefined);
  const refuse = (setting: Setting, why: string): ComlibError => {
    const { title, variable } = SETTINGS[setting];
    return new ComlibError('ERR_INVALID', `the ${title}${given[setting] === undefined ? ` (${variable})` : ''} ${why}`);
  };
  const file = (setting: Setting): string | undefined => {
    const path = value(setting);
    if (path === undefined) return undefined;
    let text: string;
    try {
      text = plainText(readFileSync(path));
    } catch (error) {
      if (codeOf(error) === 'ERR_ENCODING_INVALID_ENCODED_DATA') throw refuse(setting, 'is not UTF-8 text');
      throw refuse(setting, `cannot be read (${codeOf(error)}); give the path of a readable file`);
    }
    if (text === '') throw refuse(setting, 'is empty');
    if (text.includes('\0')) throw refuse(setting, 'is not UTF-8 text');
    return text;
  };
  const secret = (direct: Setting, stored: Setting): string | undefined => {
    const text = given[direct] ?? file(stored) ?? value(direct);
    if (text?.includes('\n')) throw refuse(value(stored) ? stored : direct, 'has more than one line');
    return text;
  };
  const signer = (
    setting: Setting,
    make: (bytes: Uint8Array) => Nats.Authenticator,
    end = '',
  ): Nats.Authenticator[] => {
    const text = file(setting);
    if (text === undefined) return [];
    try {
      const authenticator = make(Buffer.from(text + end));
      authenticator('a trial');
      return [authenticator];
    } catch {
      throw refuse(setting, 'is not in the form that NATS tools write');
    }
  };

  const [token, user, password] = [secret('token', 'tokenFile'), value('user'), secret('password', 'passwordFile')];
  if (password !== undefined && user === undefined) throw refuse('user', 'is missing, and a password needs one');
  const authenticator = [
    ...(token === undefined ? [] : [nats.tokenAuthenticator(token)]),
    ...(user === undefined ? [] : [nats.usernamePasswordAuthenticator(user, password)]),
    ...signer('credsFile', nats.credsAuthenticator, '\n'),
    ...signer('nkeyFile', nats.nkeyAuthenticator),
  ];

  const [ca, cert, key] = [file('caFile'), file('certFile'), file('keyFile')];
  if (ca !== undefined && !ca.includes('CERTIFICATE-----')) throw refuse('caFile', 'holds no PEM certificate');
  if ((cert === undefined) !== (key === undefined)) {
    throw refuse(cert === undefined ? 'certFile' : 'keyFile', 'is missing; a certificate and its key go together');
  }
  try {
    if (cert !== undefined) createSecureContext({ cert, key });
  } catch (error) {
    throw refuse('certFile', `and its key cannot be used (${codeOf(error)})`);
  }
  return (ca ?? cert) === undefined ? { authenticator } : { authenticator, tls: { ca, cert, key } };
}

/** Undoes what editors add: a byte-order mark, UTF-16, carriage returns and blank space at the ends of lines. */
function plainText(bytes: Buffer): string {
  const mark = bytes.subarray(0, 2).toString('hex');
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding, { fatal: true })
    .decode(bytes)
    .replace(/[ \t]*(\r\n?|\n)/g, '\n')
    .trim();
}
