import { activeEnvironment } from '../config/active.ts';
import type { ConnectionSettings, Environment } from '../config/environment.ts';
import { noormNotice } from '../config/noorm-folder.ts';
import type { Project, Variables } from '../config/project.ts';
import { environmentChoices, environmentConfig, protectedAs, resolveEnvironment, stageOf } from '../config/resolve.ts';
import type { ConnectionFields } from '../config/schema.ts';
import { connectionSettings } from '../config/settings.ts';
import { fillVariables } from '../config/variables.ts';
import { omitUndefined } from '../support/collections.ts';
import { ConfigError } from '../support/errors.ts';
import { suggest } from '../support/names.ts';
import { hideFromConsole } from '../support/redact.ts';
import type { Config, ConnectionConfig, Settings } from './types.ts';

/** The name of a configuration that comes from variables alone. */
const FROM_VARIABLES = '__env__';
const DEFAULT_PATHS = { sql: './sql', changes: './changes' };

export interface ResolvedConfig {
  config: Config;
  environment: Environment;
  /** The environment's key in rowferry.yml. Undefined if it comes from variables alone. */
  storedAs: string | undefined;
  /** The stage that supplies its defaults. */
  stage: string;
}

/** The public Config omits some settings, such as the name that a TLS certificate must have. This finds the full set again. */
const environmentsByConfig = new WeakMap<Config, Environment>();

/** Variables win over the environment's own settings, which win over its stage's, which win over the defaults. */
export function resolveConfig(project: Project, wanted: string | undefined, stageName?: string): ResolvedConfig {
  if (stageName !== undefined && !stageOf(project, stageName))
    throw new ConfigError(
      `There is no stage "${stageName}". ${suggest(stageName, Object.keys(project.config.stages ?? {}))}`.trim(),
    );
  const chosen = wanted ?? activeEnvironment(project);
  const { overrides, fields, paths } = variableSettings(project.variables);
  if (chosen === undefined && !(overrides.dialect && (overrides.database ?? overrides.filename))) {
    throw new ConfigError(
      `No environment is chosen. ${noormNotice(project) || 'Name one, set ROWFERRY_CONFIG, or set ROWFERRY_CONNECTION_DIALECT and ROWFERRY_CONNECTION_DATABASE.'}${environmentChoices(project)}`,
    );
  }

  const key = chosen ?? FROM_VARIABLES;
  const stage = stageName ?? key;
  const environments = chosen === undefined ? { [key]: {} } : project.config.environments;
  const within = { ...project, config: { ...project.config, environments } };
  const stored = environmentConfig(within, key, stage) ?? {};
  const found = resolveEnvironment(within, key, 'environment', { stage, overrides });
  const isProtected = fields.protected ?? (found.protected || protectedAs(project, found) !== undefined);
  const environment = { ...found, protected: isProtected };
  const config: Config = {
    name: fields.name ?? found.label,
    type: fields.type ?? stored.type ?? 'local',
    isTest: fields.isTest ?? stored.isTest ?? false,
    protected: isProtected,
    connection: publicConnection(found.connection, { min: 0, max: 10, ...stored.connection?.pool, ...overrides.pool }),
    paths: { ...settingsOf(project).paths, ...stored.paths, ...paths },
    ...omitUndefined({ identity: stored.identity }),
  };
  hideSecrets(config.connection);
  environmentsByConfig.set(config, environment);
  return { config, environment, storedAs: chosen, stage };
}

export function settingsOf({ config }: Project): Settings {
  for (const stage of Object.values(config.stages ?? {})) if (stage?.defaults) hideSecrets(stage.defaults);
  return {
    paths: { ...DEFAULT_PATHS, ...config.paths },
    build: config.build ?? {},
    rules: config.rules ?? [],
    stages: config.stages ?? {},
    teardown: config.teardown ?? {},
  };
}

function hideSecrets(connection: { ssl?: unknown }): void {
  hideFromConsole(connection, 'password');
  if (connection.ssl && typeof connection.ssl === 'object') hideFromConsole(connection.ssl, 'key');
}

function publicConnection(
  { dialect, database = '', host, port, instance, user, password, schema, tls }: ConnectionSettings,
  pool: ConnectionConfig['pool'],
): ConnectionConfig {
  if (dialect === 'sqlite') return { dialect, database, filename: database, pool };
  const ssl =
    tls && !tls.optional
      ? omitUndefined({ rejectUnauthorized: tls.verify, ca: tls.ca, cert: tls.cert, key: tls.key })
      : undefined;
  const server = instance ? { host: `${host}\\${instance}` } : { host, port };
  return { dialect, database, ...server, pool, ...omitUndefined({ user, password, schema, ssl }) };
}

/** Also takes a Config that the caller built by hand, and that `resolveConfig` has never seen. */
export function environmentOf(config: Config, project: Project): Environment {
  const known = environmentsByConfig.get(config);
  if (known) return known;
  const {
    name,
    connection: { schema, ...connection },
    protected: isProtected,
  } = config;
  const buckets = fillVariables(
    environmentConfig(project, name)?.buckets ?? {},
    project,
    `environments.${name}.buckets`,
  );
  const toError = (problem: string) => new ConfigError(`${name}: the ${problem}`);
  const own = connectionSettings({ connection, schema }, { ...project, toError }).connection;
  return {
    name,
    label: name,
    connection: { ...own, ...hiddenSettings(own, name, project) },
    warnings: [],
    protected: isProtected,
    buckets: new Map(Object.entries(buckets)),
  };
}

/** A copy of a configured environment's Config does not show its tunnel. Without that, its host is another machine. */
function hiddenSettings(own: ConnectionSettings, name: string, project: Project): Partial<ConnectionSettings> {
  const stored = environmentConfig(project, name);
  if (!stored?.ssh && !stored?.passwordCommand) return {};
  const { connection } = resolveEnvironment(project, name, 'environment');
  if (connection.host !== own.host || connection.port !== own.port) return {};
  const { ssh, fetchPassword, mysql, postgres } = connection;
  return { ssh, mysql, postgres, ...(own.password === undefined && { fetchPassword }) };
}

function variableSettings(variables: Variables) {
  const text = (name: string) => variables[`ROWFERRY_${name}`] || undefined;
  const read = <T>(name: string, expected: string, parse: (value: string) => T | undefined) => {
    const value = text(name);
    const parsed = value === undefined ? undefined : parse(value.trim().toLowerCase());
    if (value !== undefined && parsed === undefined)
      throw new ConfigError(`ROWFERRY_${name}, or NOORM_${name}, must be ${expected}.`);
    return parsed;
  };
  const flag = (name: string) =>
    read(name, 'true or false', (value) => ({ true: true, 1: true, false: false, 0: false })[value]);
  const whole = (name: string) =>
    read(name, 'a whole number', (value) => (/^\d+$/.test(value) ? Number(value) : undefined));
  const overrides: ConnectionFields = {
    ...Object.fromEntries(
      ['dialect', 'host', 'database', 'filename', 'user', 'password'].map((field) => [
        field,
        text(`CONNECTION_${field.toUpperCase()}`),
      ]),
    ),
    port: whole('CONNECTION_PORT'),
    ssl: flag('CONNECTION_SSL'),
    pool: omitUndefined({ min: whole('CONNECTION_POOL_MIN'), max: whole('CONNECTION_POOL_MAX') }),
  };
  const type = read('TYPE', 'local or remote', (value) =>
    (['local', 'remote'] as const).find((known) => known === value),
  );
  return {
    overrides,
    fields: { name: text('NAME'), type, protected: flag('PROTECTED'), isTest: flag('IS_TEST') ?? flag('isTest') },
    paths: omitUndefined({ sql: text('PATHS_SQL'), changes: text('PATHS_CHANGES') }),
  };
}

/** A secret whose variable is not set is left out, so that only what uses that secret fails. */
export function secretsIn(
  secrets: Record<string, string> | null | undefined,
  project: Project,
): Record<string, string> {
  const filled = Object.entries(secrets ?? {}).flatMap(([key, value]) => {
    try {
      return [[key, fillVariables(value, project, key)]];
    } catch (error) {
      if (error instanceof ConfigError) return [];
      throw error;
    }
  });
  return Object.fromEntries(filled);
}
