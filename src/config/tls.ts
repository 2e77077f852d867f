import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { ConfigError } from '../support/errors.ts';
import type { SslConfig } from './schema.ts';

export interface TlsSettings {
  /** Whether a server that offers no TLS is still acceptable. */
  optional: boolean;
  /** Whether the certificate must come from a trusted CA. */
  verify: boolean;
  /** Whether it must also have the server's name. */
  checkName: boolean;
  servername: string | undefined;
  ca: string | undefined;
  cert: string | undefined;
  key: string | undefined;
}

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];
const MYSQL_MODES = new Map(
  Object.entries({
    disabled: 'disable',
    preferred: 'prefer',
    required: 'require',
    verify_ca: 'verify-ca',
    verify_identity: 'verify-full',
  }),
);

/** Merges the `ssl` key with a URL's parameters, with libpq's meaning of each mode. Undefined means no TLS. */
export function tlsSettings(
  ssl: SslConfig | undefined,
  parameters: ReadonlyMap<string, string>,
  root: string,
): TlsSettings | undefined {
  const given = typeof ssl === 'object' ? ssl : {};
  const rootCertificate = given.ca ?? parameters.get('sslrootcert') ?? parameters.get('ssl-ca');
  const ca = rootCertificate === 'system' ? undefined : pem(rootCertificate, 'ca', root);
  const named = (parameters.get('sslmode') ?? parameters.get('ssl-mode'))?.toLowerCase();
  const mode = given.mode ?? MYSQL_MODES.get(named ?? '') ?? named ?? impliedMode(ssl, parameters, rootCertificate);
  if (!MODES.includes(mode)) throw new ConfigError(`sslmode must be one of: ${MODES.join(', ')}.`);
  if (mode === 'disable') return undefined;

  const verify = given.rejectUnauthorized ?? (mode.startsWith('verify') || rootCertificate !== undefined);
  return {
    optional: !verify && (mode === 'prefer' || mode === 'allow'),
    verify,
    // Without a private CA, anyone can get a certificate that passes.
    checkName: mode === 'verify-full' || given.servername !== undefined || !ca,
    servername: given.servername,
    ca,
    cert: pem(given.cert ?? parameters.get('sslcert'), 'cert', root),
    key: pem(given.key ?? parameters.get('sslkey'), 'key', root),
  };
}

/** `encrypt` and `trustServerCertificate` are how SQL Server's users say it. */
function impliedMode(ssl: SslConfig | undefined, parameters: ReadonlyMap<string, string>, ca?: string): string {
  const flag = (name: string) =>
    ({ true: true, 1: true, false: false, 0: false })[parameters.get(name)?.toLowerCase() ?? ''];
  const wanted = ssl ?? flag('ssl') ?? flag('encrypt');
  if (wanted === false) return 'disable';
  if (ca) return 'verify-ca';
  if (!wanted) return 'prefer';
  return flag('trustservercertificate') ? 'require' : 'verify-full';
}

/** Takes PEM text, or the path of a file that holds it. */
function pem(value: string | undefined, key: string, root: string): string | undefined {
  if (!value || value.includes('-----BEGIN')) return value?.replaceAll('\\n', '\n');
  try {
    return readFileSync(resolve(root, value), 'utf8');
  } catch {
    // The value may be a mangled private key, so it is not quoted.
    throw new ConfigError(`ssl.${key} is neither PEM text nor the path of a readable file, starting from ${root}.`);
  }
}
