import { statSync } from 'node:fs';
import { ConfigError, RequestError } from '../support/errors.ts';
import { sample, suggest } from '../support/names.ts';
import { redact } from '../support/redact.ts';
import { mayBeSameDatabase } from './address.ts';
import { looksLikeUrl } from './connection-url.ts';
import type { DatabaseAddress, DialectName, Environment } from './environment.ts';
import { noormNotice } from './noorm-folder.ts';
import type { Project } from './project.ts';
import type { ConnectionFields, EnvironmentConfig, StageConfig } from './schema.ts';
import { connectionSettings, resolveAddress } from './settings.ts';
import { storageSettings } from './storage.ts';
import { fillVariables, MissingVariableError } from './variables.ts';

export { IN_MEMORY } from './settings.ts';

const DEFAULT_SCHEMAS: Partial<Record<DialectName, string>> = { postgres: 'public', mssql: 'dbo' };
/** Variables that reach a connection without being named in its settings. */
const CONNECTION_VARIABLE = /^(PG[A-Z]+$|(ROWFERRY|NOORM)_CONNECTION_)/;

export function environmentConfig(project: Project, name: string, stageName = name): EnvironmentConfig | undefined {
  const environments = project.config.environments ?? {};
  const own = Object.hasOwn(environments, name) ? environments[name] : undefined;
  const { isTest, protected: isProtected } = stageOf(project, stageName)?.defaults ?? {};
  return own && { isTest, protected: isProtected, ...own };
}

export function stageOf({ config }: Project, name: string): StageConfig | undefined {
  return config.stages && Object.hasOwn(config.stages, name) ? (config.stages[name] ?? {}) : undefined;
}

/** A stage gives defaults for an environment's connection fields, and `overrides` replace them. */
export interface ResolveOptions {
  /** By default, the stage of the environment's name. */
  stage?: string | undefined;
  overrides?: ConnectionFields;
}

/** Turns a request's `field`, which holds an environment's name or a URL, into settings. */
export function resolveEnvironment(
  project: Project,
  nameOrUrl: string,
  field: string,
  options: ResolveOptions = {},
): Environment {
  const known = project.resolved?.get(nameOrUrl);
  if (known) return known;
  const { cutShort = [], variables } = project;
  const warningsOf = (test: (name: string) => boolean) =>
    cutShort.flatMap(({ name, warning }) => (test(name) ? warning : []));
  const isUsed = (name: string) => usesVariable(project, nameOrUrl, options, name);
  try {
    const found = configured(project, nameOrUrl, options) ?? fromUrl(project, nameOrUrl, field);
    const { host, database, user, password } = found.connection;
    const fillsIn = (name: string) =>
      CONNECTION_VARIABLE.test(name) && [host, database, user, password].includes(variables[name]);
    return {
      ...found,
      warnings: [...warningsOf(() => true), ...found.warnings],
      suspects: [...warningsOf((name) => isUsed(name) || fillsIn(name)), ...found.warnings],
    };
  } catch (error) {
    if (!(error instanceof Error)) throw error;
    // A value that was cut short is a likely cause, and there will be no result to carry its warning.
    const named = error.message.split(/\W+/);
    const isCause = (name: string) =>
      error instanceof MissingVariableError || !isUsed(name) ? named.includes(name) && name !== nameOrUrl : true;
    error.message = [error.message, ...warningsOf(isCause)].join(' ');
    throw error;
  }
}

/** Whether the environment's connection settings name the variable. In a command, the shell takes it without braces too. */
function usesVariable(project: Project, name: string, { stage = name }: ResolveOptions, variable: string): boolean {
  const config = environmentConfig(project, name, stage);
  if (!config) return false;
  const { url, connection, ssl, ssh, database, schema, passwordCommand } = config;
  const text = JSON.stringify([
    url,
    connection,
    ssl,
    ssh,
    database,
    schema,
    passwordCommand,
    stageOf(project, stage)?.defaults,
  ]);
  return [...text.matchAll(/\$\{?(\w+)/g)].some(([, used]) => used === variable);
}

function configured(
  project: Project,
  name: string,
  { stage = name, overrides }: ResolveOptions,
): Environment | undefined {
  const config = environmentConfig(project, name, stage);
  if (!config) return undefined;
  const place = `environments.${name}`;
  // A run that only writes here needs no mask key and no secrets.
  const { mask, maskKey, secrets, passwordCommand: command, s3, fileBuckets, fileHosts, ...access } = config;
  const filled = fillVariables(access, project, place);
  // The shell expands the variables in a command line itself, and so their values are never read as commands.
  const passwordCommand =
    typeof command === 'string' ? command : fillVariables(command, project, `${place}.passwordCommand`);
  const defaults = fillVariables(stageOf(project, stage)?.defaults, project, `stages.${stage}.defaults`);
  const toError = (problem: string) => new ConfigError(`${place}: the ${problem}`);
  const { connection, problems } = connectionSettings(
    { ...filled, passwordCommand },
    { ...project, toError, defaults, overrides },
  );
  return {
    name,
    label: name,
    connection,
    warnings: problems.map((problem) => toError(problem).message),
    protected: filled.protected ?? false,
    buckets: new Map(Object.entries(filled.buckets ?? {})),
    ...storageSettings(config, project, place),
    triggers: filled.triggers,
    types: filled.types ?? undefined,
  };
}

function fromUrl(project: Project, url: string, field: string): Environment {
  if (!looksLikeUrl(url)) throw unknownEnvironment(project, url, field);
  const toError = (problem: string) => new RequestError(`The ${field} ${problem}`, field);
  const { connection, problems } = connectionSettings({ url }, { ...project, root: project.cwd, toError });
  const { dialect, host, port, instance, database = '' } = connection;
  const server = instance ? `${host}\\${instance}` : `${host}:${port}`;
  return {
    name: undefined,
    label: redact(dialect === 'sqlite' ? url : `${dialect}://${server}/${database}`),
    connection,
    warnings: problems.map((problem) => toError(problem).message),
    protected: false,
    buckets: new Map(),
  };
}

export function unknownEnvironment(project: Project, name: string, field: string): RequestError {
  const { config, configPath } = project;
  const help = configPath
    ? suggest(name, Object.keys(config.environments ?? {})) || `${configPath} has none.`
    : noormNotice(project) ||
      'No rowferry.yml was found here or above. Pass --config PATH, or a connection URL in place of the name.';
  const asFile = /\.(db|sqlite3?)$/i.test(name) ? ` For a SQLite file, write sqlite:${name}.` : '';
  return new RequestError(`The ${field} "${name}" is not a configured environment. ${help}${asFile}`, field);
}

/** A sentence that lists the environments, with a space before it. Empty if there are none. */
export function environmentChoices({ config }: Project): string {
  const names = Object.keys(config.environments ?? {});
  return names.length > 0 ? ` The environments are: ${sample(names, 15)}.` : '';
}

/** The part of a plan that names the target's default schema, if a setting of ours or of the server's has chosen it. */
export function targetSchemaPart(
  { connection }: Environment,
  { defaultSchema }: { defaultSchema: string },
): { targetSchema?: string } {
  const isUsual = defaultSchema === (DEFAULT_SCHEMAS[connection.dialect] ?? defaultSchema);
  return connection.schema === undefined && isUsual ? {} : { targetSchema: defaultSchema };
}

/** Whether two environments are one SQLite file, by whatever path or link. */
export function isSameFile(
  ...environments: [{ connection: DatabaseAddress }, { connection: DatabaseAddress }]
): boolean {
  const [a, b] = environments.map(({ connection: { dialect, database = '' } }) =>
    dialect === 'sqlite' ? statSync(database, { bigint: true, throwIfNoEntry: false }) : undefined,
  );
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

/** This environment's name if it is protected, or else the name of a protected one with the same address and schema. */
export function protectedAs(project: Project, environment: Environment): string | undefined {
  if (environment.protected) return environment.label;
  const schemaOf = ({ connection: { dialect, database, schema } }: { connection: DatabaseAddress }) =>
    schema ?? DEFAULT_SCHEMAS[dialect] ?? database;
  return aliasesOf(project, environment, (config) => config.protected).find(
    (other) => other.connection.dialect === 'sqlite' || schemaOf(other) === schemaOf(environment),
  )?.name;
}

/** The configured environments that pass the test and name the same database. */
export function aliasesOf(
  project: Project,
  environment: Environment,
  test: (config: EnvironmentConfig) => unknown,
): { name: string; connection: DatabaseAddress }[] {
  // PGOPTIONS moves every environment to its schema. One stays guarded in its usual schema all the same.
  const { PGOPTIONS, ...variables } = project.variables;
  return [project, ...(PGOPTIONS ? [{ ...project, variables }] : [])].flatMap((within) =>
    Object.entries(project.config.environments ?? {}).flatMap(([name, config]) => {
      const connection = test(config) ? configuredAddress(within, name, config) : undefined;
      const isSame =
        connection &&
        (mayBeSameDatabase(connection, environment.connection) || isSameFile({ connection }, environment));
      return isSame ? { name, connection } : [];
    }),
  );
}

/** Leaves out passwords, keys and certificates, so that an environment stays guarded on a machine that lacks them. */
export function configuredAddress(
  project: Project,
  name: string,
  config: EnvironmentConfig,
): DatabaseAddress | undefined {
  const withoutSecrets = ({ password, ssl, ...fields }: ConnectionFields = {}) => fields;
  const { url, database, schema, connection, ssh } = config;
  const own = {
    url,
    database,
    schema,
    connection: withoutSecrets(connection),
    ssh: ssh && { host: ssh.host, port: ssh.port },
  };
  try {
    const defaults = fillVariables(withoutSecrets(stageOf(project, name)?.defaults), project, name);
    const toError = (problem: string) => new ConfigError(problem);
    return resolveAddress(fillVariables(own, project, name), { ...project, defaults, toError });
  } catch (error) {
    // An environment that this run does not use need not have its variables set.
    if (error instanceof ConfigError) return undefined;
    throw error;
  }
}
