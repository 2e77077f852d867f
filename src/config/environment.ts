import type { PostgresOptions } from './postgres-options.ts';
import type { TriggerMode } from './schema.ts';
import type { SshServer, SshSettings } from './ssh.ts';
import type { TlsSettings } from './tls.ts';

export type DialectName = 'postgres' | 'mysql' | 'mssql' | 'sqlite';

/** Where an environment's tables are. */
export interface DatabaseAddress {
  dialect: DialectName;
  /** A host name, an address, or the path of a Unix socket. With `ssh`, it is as the SSH server sees it. */
  host: string;
  port: number;
  /** An instance of SQL Server whose port must be looked up. `port` then means nothing. */
  instance?: string | undefined;
  /** For SQLite, the file's whole path. */
  database: string | undefined;
  user: string | undefined;
  schema: string | undefined;
  ssh?: SshServer | undefined;
}

export interface ConnectionSettings extends DatabaseAddress {
  password: string | undefined;
  /** Runs `passwordCommand`, whose output replaces `password`. */
  fetchPassword?: ((signal: AbortSignal | undefined) => Promise<string>) | undefined;
  tls: TlsSettings | undefined;
  ssh?: SshSettings | undefined;
  /** The user has said that any pooler on the way gives each client a session of its own. */
  sessionPooling?: boolean;
  postgres?: Omit<PostgresOptions, 'schema'> & {
    channelBinding: 'prefer' | 'require' | undefined;
    wantedServer: 'read-write' | 'read-only' | 'primary' | 'standby' | undefined;
  };
  mysql?: { allowPublicKeyRetrieval: boolean; enableCleartextPlugin: boolean; serverPublicKey: string | undefined };
  mssql?: { readOnlyIntent: boolean; multiSubnetFailover: boolean };
}

/** How S3, or a store that speaks its protocol, is reached. */
export interface S3Settings {
  region?: string | undefined;
  /** With no final slash. Absent for Amazon's own service. */
  endpoint?: string | undefined;
  pathStyle?: boolean | undefined;
  profile?: string | undefined;
  /** Their variables are filled only now, so that a job with no files needs none. */
  keys?: (() => { accessKeyId: string; secretAccessKey: string; sessionToken?: string }) | undefined;
}

export interface Environment {
  /** The configured name. Absent for a bare URL. */
  name: string | undefined;
  /** Safe to show: the name, or the URL without its password. */
  label: string;
  connection: ConnectionSettings;
  /** About its URL and about `.env`. */
  warnings: readonly string[];
  /** Those of the warnings that could explain a failure to connect. */
  suspects?: readonly string[];
  protected: boolean;
  /** From another environment's bucket to its counterpart here. */
  buckets: ReadonlyMap<string, string>;
  /** Gives the only buckets that its rows may make a job read. */
  fileBuckets?: (() => readonly string[]) | undefined;
  /** From the start of a URL to the bucket or folder that is served there. */
  fileHosts?: Readonly<Record<string, string>> | undefined;
  s3?: S3Settings | undefined;
  /** Whether its triggers run for the rows that a job writes. A request can override it. */
  triggers?: TriggerMode | undefined;
  /** From a column or a type of another dialect, to the type that `--create` gives it here. */
  types?: Readonly<Record<string, string>> | undefined;
}

export function withConnection(environment: Environment, changes: Partial<ConnectionSettings>): Environment {
  return { ...environment, connection: { ...environment.connection, ...changes } };
}

/** Where a key of an environment goes, for advice. A bare URL has no name, and so no such place yet. */
export function placeOfKey(name: string | undefined, key: string): string {
  return name === undefined
    ? `rowferry.yml, under "${key}" of an environment that you add for this URL`
    : `environments.${name}.${key}`;
}
