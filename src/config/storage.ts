// An environment's settings for files.

import { omitUndefined } from '../support/collections.ts';
import { ConfigError } from '../support/errors.ts';
import type { Environment, S3Settings } from './environment.ts';
import type { Project, Variables } from './project.ts';
import type { EnvironmentConfig } from './schema.ts';
import { fillVariables } from './variables.ts';

export function storageSettings(
  { s3, fileBuckets, fileHosts }: EnvironmentConfig,
  project: Project,
  place: string,
): Pick<Environment, 's3' | 'fileBuckets' | 'fileHosts'> {
  const fill = <T>(value: T, key: string) => fillVariables(value, project, `${place}.${key}`);
  const { accessKeyId, secretAccessKey, ...given } = s3 ?? {};
  const { endpoint, region, profile, pathStyle } = fill(given, 's3');
  const keys = (id: string, secret: string) => () => {
    const filled = fill({ accessKeyId: id, secretAccessKey: secret }, 's3');
    project.onSecret?.(filled.secretAccessKey);
    return filled;
  };
  return omitUndefined({
    // A variable with an empty default leaves its setting out.
    s3:
      s3 === undefined
        ? undefined
        : omitUndefined({
            endpoint: checkedEndpoint(endpoint, `${place}.s3.endpoint`),
            region: region || undefined,
            profile: profile || undefined,
            pathStyle,
            keys: accessKeyId && secretAccessKey ? keys(accessKeyId, secretAccessKey) : undefined,
          }),
    fileBuckets: fileBuckets && (() => fill(fileBuckets, 'fileBuckets')),
    fileHosts: fileHosts && Object.fromEntries(Object.entries(fileHosts).map((pair) => fill(pair, 'fileHosts'))),
  });
}

/** What the environment's `s3` section leaves open comes from the variables that Amazon's own tools read. */
export function s3SettingsOf({ s3 = {} }: Pick<Environment, 's3'>, variables: Variables): S3Settings {
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
  } = variables;
  const login =
    accessKeyId && secretAccessKey
      ? { keys: () => ({ accessKeyId, secretAccessKey, ...(sessionToken && { sessionToken }) }) }
      : { profile: variables.AWS_PROFILE || undefined };
  const endpointVariable = variables.AWS_ENDPOINT_URL_S3 ? 'AWS_ENDPOINT_URL_S3' : 'AWS_ENDPOINT_URL';
  return {
    region: variables.AWS_REGION || variables.AWS_DEFAULT_REGION || undefined,
    endpoint: s3.endpoint ?? checkedEndpoint(variables[endpointVariable], endpointVariable),
    ...(!s3.keys && !s3.profile && login),
    ...s3,
  };
}

function checkedEndpoint(text: string | undefined, place: string): string | undefined {
  if (!text) return undefined;
  if (/^https?:\/\/[^\s/@?#]+(\/[^\s?#]*)?$/i.test(text) && URL.canParse(text))
    return new URL(text).href.replace(/\/+$/, '');
  throw new ConfigError(`${place} must be a URL such as https://s3.example.com, with no login in it.`);
}
