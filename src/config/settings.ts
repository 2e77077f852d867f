// Merges an environment's URL or fields with its defaults, into the settings that a dialect connects with.

import { resolve } from 'node:path';
import { omitUndefined } from '../support/collections.ts';
import { suggest } from '../support/names.ts';
import { type ConnectionUrl, parseConnectionUrl, secretsInUrl } from './connection-url.ts';
import type { ConnectionSettings, DatabaseAddress, DialectName } from './environment.ts';
import { choiceOf, flagOf, type Parameters, reviewParameters, type ToError } from './parameters.ts';
import { runPasswordCommand } from './password-command.ts';
import { postgresOptions } from './postgres-options.ts';
import type { Project, Variables } from './project.ts';
import type { ConnectionFields, EnvironmentConfig } from './schema.ts';
import { sshSettings } from './ssh.ts';
import { pem, tlsSettings } from './tls.ts';

const DIALECTS = new Map<string, DialectName>([
  ['postgres', 'postgres'],
  ['postgresql', 'postgres'],
  ['postgis', 'postgres'],
  ['mysql', 'mysql'],
  ['mysql2', 'mysql'],
  ['mariadb', 'mysql'],
  ['mssql', 'mssql'],
  ['sqlserver', 'mssql'],
  ['sqlite', 'sqlite'],
]);
export type ServerDialect = Exclude<DialectName, 'sqlite'>;

export const PORTS: Record<ServerDialect, number> = { postgres: 5432, mysql: 3306, mssql: 1433 };
/** The name by which SQLite's users ask for a database that lasts only while they are connected. */
export const IN_MEMORY = ':memory:';

/** `root` is where paths start. */
export interface SettingsContext extends Pick<Project, 'root' | 'variables' | 'onSecret'> {
  toError: ToError;
  defaults?: ConnectionFields | undefined;
  overrides?: ConnectionFields | undefined;
}

/** The keys of an environment that say where its tables are. */
export type AddressConfig = Pick<EnvironmentConfig, 'url' | 'connection' | 'database' | 'schema'> & {
  ssh?: { host: string; port?: string | number | undefined } | undefined;
};

/** Reads no file and needs no secret. */
export function resolveAddress(config: AddressConfig, context: SettingsContext): DatabaseAddress {
  const { toError } = context;
  const { dialect, url } = mergedUrl(config, context);
  if (dialect === 'sqlite') {
    const database = url.database === IN_MEMORY ? IN_MEMORY : resolve(context.root, url.database ?? '');
    return { dialect, host: '', port: 0, database, user: undefined, schema: undefined };
  }
  const { parameters } = url;
  const address = url.host ?? parameters.get('hostaddr') ?? 'localhost';
  const [host = '', instance = parameters.get('instancename')] = dialect === 'mssql' ? address.split('\\') : [address];
  return {
    dialect,
    host,
    port: portNumber(url.port ?? PORTS[dialect], 'port', toError),
    // As in Microsoft's drivers, a port wins over the name of an instance.
    instance: dialect === 'mssql' && url.port === undefined ? instance || undefined : undefined,
    database: url.database,
    user: url.user,
    schema:
      config.schema ??
      parameters.get('schema') ??
      (dialect === 'postgres' ? postgresOptions(parameters, context).schema : undefined),
    ssh: config.ssh && { host: config.ssh.host, port: portNumber(config.ssh.port ?? 22, 'ssh.port', toError) },
  };
}

/** Each of `problems` is worded to follow "the", and deserves a warning. */
export function connectionSettings(
  config: EnvironmentConfig,
  context: SettingsContext,
): { connection: ConnectionSettings; problems: string[] } {
  const { root, variables, onSecret, toError, defaults = {}, overrides = {} } = context;
  const { dialect, url, inherited } = mergedUrl(config, context);
  const problems = reviewParameters(url.written, dialect, toError);
  const { ssh: sshServer, ...place } = resolveAddress(config, context);
  if (dialect === 'sqlite') {
    if (config.ssh || config.passwordCommand) throw toError('keys ssh and passwordCommand do not apply to SQLite.');
    return { connection: { ...place, password: undefined, tls: undefined }, problems };
  }

  const { parameters } = url;
  if (/^[^/].*,/.test(place.host)) throw toError('host is a list. Give one host.');
  if ((parameters.get('hostaddr') || place.host) !== place.host)
    throw toError('URL has both a host and hostaddr. Give the address as the host, and the name as ssl.servername.');
  if (sshServer && place.instance)
    throw toError("port is missing. An instance's name cannot be looked up through ssh, so give its port.");
  const ssh =
    config.ssh &&
    sshServer &&
    sshSettings(config.ssh, sshServer, { root, toError, agentSocket: variables.SSH_AUTH_SOCK });
  for (const secret of [...secretsInUrl(url), ssh?.key, ssh?.passphrase])
    if (secret && secret !== url.password) onSecret?.(secret);
  const command = overrides.password === undefined ? config.passwordCommand : undefined;
  const tls = place.host.startsWith('/')
    ? undefined
    : tlsSettings({
        ssl: overrides.ssl ?? config.connection?.ssl ?? config.ssl ?? defaults.ssl,
        parameters,
        family: url.scheme === 'mariadb' ? url.scheme : dialect,
        fallback: { mode: inherited.PGSSLMODE, ca: inherited.PGSSLROOTCERT },
        root,
        toError,
      });
  const connection = {
    ...place,
    password: url.password,
    fetchPassword: command ? (signal?: AbortSignal) => runPasswordCommand(command, context, signal) : undefined,
    sessionPooling: (config.pooling ?? parameters.get('pooling')) === 'session',
    tls,
    ssh,
    ...dialectSettings(dialect, config, parameters, context),
  };
  return { connection, problems };
}

function dialectSettings(
  dialect: DialectName,
  config: EnvironmentConfig,
  parameters: Parameters,
  context: SettingsContext,
): Pick<ConnectionSettings, 'postgres' | 'mysql' | 'mssql'> {
  const { root, toError } = context;
  const flag = (name: string) => flagOf(parameters, name, toError);
  const choice = <const T>(name: string, choices: Record<string, T>) => choiceOf(parameters, name, choices, toError);
  if (dialect === 'mysql') {
    const wantsCleartext = flag('enablecleartextplugin') ?? parameters.get('authplugin') === 'mysql_clear_password';
    return {
      mysql: {
        allowPublicKeyRetrieval: config.allowPublicKeyRetrieval ?? flag('allowpublickeyretrieval') ?? false,
        enableCleartextPlugin: config.enableCleartextPlugin ?? wantsCleartext,
        serverPublicKey: pem(parameters.get('serverpublickey'), 'serverPublicKey', root),
      },
    };
  }
  if (dialect === 'mssql') {
    const readOnlyIntent = choice('applicationintent', { ReadOnly: true, ReadWrite: false }) ?? false;
    return { mssql: { readOnlyIntent, multiSubnetFailover: flag('multisubnetfailover') ?? false } };
  }
  const { settings, routing, clientEncoding } = postgresOptions(parameters, context);
  return {
    postgres: {
      settings,
      routing,
      clientEncoding,
      channelBinding: choice('channelbinding', { disable: undefined, prefer: 'prefer', require: 'require' }),
      wantedServer: choice('targetsessionattrs', {
        'any prefer-standby prefer-primary prefer-secondary prefer-slave': undefined,
        'read-write': 'read-write',
        'read-only': 'read-only',
        'primary master': 'primary',
        'standby secondary slave': 'standby',
      }),
    },
  };
}

/** Overrides win over the environment's own, which win over the defaults, which win over libpq's variables. */
function mergedUrl(
  config: AddressConfig,
  { defaults = {}, overrides = {}, variables, toError }: SettingsContext,
): { dialect: DialectName; url: ConnectionUrl; inherited: Variables } {
  const own = config.url === undefined ? fieldsAsUrl(config.connection ?? {}) : parseConnectionUrl(config.url);
  // The text is never quoted: in a malformed URL there is no telling which part is the password.
  if (!own)
    throw toError('URL is malformed. Write it as dialect://user:password@host:port/database, or as sqlite:PATH.');
  const given = {
    scheme: 'postgres',
    parameters: new Map<string, string>(),
    written: [],
    ...fieldsAsUrl(defaults),
    ...omitUndefined(own),
    ...omitUndefined({ database: config.database }),
    ...fieldsAsUrl(overrides),
  };
  if (config.url === undefined && !given.database)
    throw toError('database is missing. Give a url, or connection.database.');
  if (!given.scheme)
    throw toError('connection string does not tell its kind of server. Add Driver=postgres, mysql or mssql to it.');
  const dialect = dialectNamed(given.scheme, toError);

  const set = Object.entries(variables).filter(([name, value]) => name.startsWith('PG') && value);
  const inherited: Variables = dialect === 'postgres' && config.url !== undefined ? Object.fromEntries(set) : {};
  const { PGHOST, PGPORT: port, PGUSER: user, PGPASSWORD: password, PGDATABASE: database } = inherited;
  if (port && given.port === undefined) portNumber(port, 'variable PGPORT', toError);
  const host = given.parameters.has('hostaddr') ? undefined : PGHOST;
  return { dialect, url: { host, port, user, password, database, ...given }, inherited };
}

function fieldsAsUrl({ dialect, host, port, filename, database, user, password }: ConnectionFields) {
  return omitUndefined({
    scheme: dialect,
    host,
    port: port?.toString(),
    database: filename ?? database,
    user,
    password,
  });
}

function portNumber(value: string | number, name: string, toError: ToError): number {
  const port = Number(value);
  if (!Number.isInteger(port) || port < 1 || port > 65535) throw toError(`${name} must be a number from 1 to 65535.`);
  return port;
}

export function dialectNamed(name: string, toError: (problem: string) => Error): DialectName {
  const dialect = DIALECTS.get(name);
  if (!dialect) throw toError(`dialect "${name}" is not supported. ${suggest(name, [...DIALECTS.keys()])}`);
  return dialect;
}
