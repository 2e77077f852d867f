import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type ConnectionOptions, checkServerIdentity } from 'node:tls';
import { ConfigError } from '../support/errors.ts';
import type { SslConfig } from './schema.ts';

export interface TlsSettings {
  /** Whether a server that offers no TLS is still acceptable. */
  optional: boolean;
  options: ConnectionOptions;
}

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];

/** Merges the `ssl` key with a URL's parameters, with libpq's meaning of each mode. Undefined means no TLS. */
export function tlsSettings(
  ssl: SslConfig | undefined,
  parameters: ReadonlyMap<string, string>,
  root: string,
): TlsSettings | undefined {
  const given = typeof ssl === 'object' ? ssl : {};
  const rootCertificate = given.ca ?? parameters.get('sslrootcert');
  const ca = rootCertificate === 'system' ? undefined : pem(rootCertificate, 'ca', root);
  const mode = given.mode ?? parameters.get('sslmode') ?? impliedMode(ssl, parameters, rootCertificate);
  if (!MODES.includes(mode)) throw new ConfigError(`sslmode must be one of: ${MODES.join(', ')}.`);
  if (mode === 'disable') return undefined;

  const verify = given.rejectUnauthorized ?? (mode.startsWith('verify') || rootCertificate !== undefined);
  // Without a private CA, anyone can get a certificate that passes, so the name must match too.
  const checkName = mode === 'verify-full' || !ca;
  return {
    optional: !verify && (mode === 'prefer' || mode === 'allow'),
    options: {
      rejectUnauthorized: verify,
      ca,
      cert: pem(given.cert ?? parameters.get('sslcert'), 'cert', root),
      key: pem(given.key ?? parameters.get('sslkey'), 'key', root),
      checkServerIdentity: (host, certificate) =>
        checkName ? checkServerIdentity(given.servername ?? host, certificate) : undefined,
    },
  };
}

function impliedMode(ssl: SslConfig | undefined, parameters: ReadonlyMap<string, string>, ca?: string): string {
  const wanted = ssl ?? { true: true, 1: true, false: false, 0: false }[parameters.get('ssl') ?? ''];
  if (wanted === false) return 'disable';
  if (typeof wanted === 'object' && wanted.servername) return 'verify-full';
  if (ca) return 'verify-ca';
  return wanted ? 'verify-full' : 'prefer';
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
