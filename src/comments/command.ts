import { Command, CommanderError } from 'commander';
import { looksLikeUrl } from '../config/connection-url.ts';
import type { CommentsConfig, Presets } from '../config/schema.ts';
import { givenFields, usageError } from '../flags/common.ts';
import { withRecordFlags } from '../flags/records.ts';
import { presetFields } from '../jobs/presets.ts';
import type { JobRequest } from '../jobs/request.ts';
import { hasSelection, parseRequest } from '../jobs/request.ts';
import { ConfigError, ForbiddenError, messageOf, RequestError } from '../support/errors.ts';
import { kebabCase, suggest } from '../support/names.ts';
import { formatSize, parseSize } from '../support/size.ts';
import { commandLine, splitWords } from './tokenizer.ts';

/** What a comment asks for. */
export type SeedCommand = { kind: 'help' } | { kind: 'seed' | 'undo' | 'status' | 'destroy'; requests: JobRequest[] };

/** What a command needs from the rest of the configuration. */
export interface Surroundings {
  presets?: Presets | null;
  /** The targets that are ephemeral. */
  previews?: readonly string[];
}

const MAX_COMMAND_LENGTH = 10_000;
const VERBS = ['plan', 'undo', 'status', 'help'];
/** A preset of one of these names keeps its meaning. */
const LATER_VERBS = ['refresh', 'reset', 'destroy'];

/** The fields that a comment may not set, each with the reason. */
const FORBIDDEN_FIELDS: Record<string, string> = {
  config: 'the configuration comes from the default branch',
  idsFrom: 'it is a path. Use a filter, such as id:in:[1, 2]',
  idsColumn: 'it belongs to a file',
  noMask: 'only the CLI and the SDK can switch masks off',
  allowProtected: 'a protected environment is never written from here',
  label: 'the label is that of the pull request',
  pullRequest: 'the number is that of the pull request',
  shard: 'a comment starts one run',
  export: 'it is a path',
  compress: 'it belongs to a file',
  withSchema: 'it belongs to a file',
  passphrase: 'it belongs to a file. This one is public now, so change it',
};
const formatField = (field: string) => `--${kebabCase(field)}`;

export const labelOf = (pullRequest: number) => `pr-${pullRequest}`;

/** Turns a comment into requests that stay within the configuration, or throws why it cannot. */
export function parseCommand(
  body: string,
  config: CommentsConfig,
  pullRequest: number,
  { presets, previews = [] }: Surroundings = {},
): SeedCommand {
  const line = commandLine(body) ?? '';
  if (line.length > MAX_COMMAND_LENGTH)
    throw new RequestError(`The command is longer than ${MAX_COMMAND_LENGTH} characters.`);
  const { words, flags } = readFlags(splitWords(line));
  const verbs = [...VERBS, ...LATER_VERBS.filter((name) => !(name in { ...presets, ...config.presets }))];
  const verb = verbs.find((known) => known === words[0]?.toLowerCase());
  if (verb === 'help' || flags.help) return { kind: 'help' };
  const [word, ...surplus] = words.slice(verb ? 1 : 0);
  const isOnEveryTarget = verb === 'undo' || verb === 'status' || verb === 'destroy';
  const stray = isOnEveryTarget ? word : surplus[0];
  if (stray !== undefined)
    throw new RequestError(`"${stray}" is not a flag. Put remarks on a later line, and quote values that hold spaces.`);

  // By itself, a reset makes the preview as the opening of the pull request did.
  const presetName = word ?? (verb === 'reset' && Object.keys(flags).length === 0 ? config.auto : undefined);
  const { source, target, ...fields } = withPresets(config, presets ?? {}, presetName, flags);
  for (const [field, why] of Object.entries(FORBIDDEN_FIELDS))
    if (field in fields) throw new ForbiddenError(`A comment cannot pass ${formatField(field)}: ${why}.`, field);
  // What was given is never repeated, since it may be a URL with a password.
  if (source !== undefined && source !== config.source)
    throw new ForbiddenError(`A comment can read only the environment ${config.source}.`, 'source');
  if (target !== undefined && !config.targets.some((name) => name === target))
    throw new ForbiddenError(`A comment can reach only these targets: ${config.targets.join(', ')}.`, 'target');

  const needsPreview = verb === 'reset' || verb === 'destroy';
  const targets = (needsPreview ? previews : config.targets).filter((name) => name === (target ?? name));
  if (targets.length === 0)
    throw new RequestError(
      `/seed ${verb} is for a target with "ephemeral: true", which ${target ?? config.targets[0]} is not. Use /seed undo there.`,
    );
  if (isOnEveryTarget) {
    const job = {
      undo: { job: 'undo', label: labelOf(pullRequest) },
      status: { job: 'labels' },
      destroy: { job: 'drop' },
    }[verb];
    return {
      kind: verb,
      requests: targets.map((each) => parseRequest({ ...fields, ...job, target: each, pullRequest }, formatField)),
    };
  }
  if (Number(fields.limit) > config.maxLimit)
    throw new ForbiddenError(
      `A comment can select at most ${config.maxLimit} rows. Lower --limit, or raise comments.maxLimit.`,
      'limit',
    );
  if (Number(fields.maxRows) > (config.maxRows ?? Number.POSITIVE_INFINITY))
    throw new ForbiddenError(
      `A comment can bring at most ${config.maxRows} rows in all. Lower --max-rows, or raise comments.maxRows.`,
      'maxRows',
    );
  const { maxFileBytes } = config;
  if (Number(parseSize(String(fields.maxFileBytes))) > (parseSize(maxFileBytes) ?? Number.POSITIVE_INFINITY))
    throw new ForbiddenError(
      `A comment can copy at most ${formatSize(parseSize(maxFileBytes) ?? 0)} of files. Lower --max-file-bytes, or raise comments.maxFileBytes.`,
      'maxFileBytes',
    );
  const fixed = {
    job: 'transfer',
    source: config.source,
    target: targets[0],
    label: labelOf(pullRequest),
    pullRequest,
  };
  const refreshes = verb === 'refresh' || fields.refresh === true;
  const bounds = {
    // A limit would count as a selection. The job checks the limits of those that it repeats.
    ...((!refreshes || hasSelection(fields)) && { limit: config.maxLimit }),
    ...(config.maxRows && { maxRows: config.maxRows }),
    ...(maxFileBytes && (fields.copyFiles || refreshes) ? { maxFileBytes } : {}),
  };
  const request = {
    ...bounds,
    ...fields,
    ...fixed,
    ...(verb === 'plan' && { dryRun: true }),
    ...(refreshes && { refresh: true }),
    ...(verb === 'reset' && { reset: true }),
  };
  return { kind: 'seed', requests: [parseRequest(request, formatField)] };
}

/** Presets are filled in here, and not by the job, so that the limits of a comment hold for their fields too. */
function withPresets(
  config: CommentsConfig,
  presets: Presets,
  word: string | undefined,
  flags: Record<string, unknown>,
): Record<string, unknown> {
  const { preset, ...fields } = { ...fieldsOfWord(config, presets, word), ...flags };
  return { ...(preset === undefined ? {} : presetFields(presets, String(preset))), ...fields };
}

function fieldsOfWord(config: CommentsConfig, shared: Presets, name: string | undefined): Record<string, unknown> {
  if (name === undefined) return {};
  const presets = config.presets ?? {};
  if (looksLikeUrl(name)) throw new RequestError('A filter needs -f before it, and a comment cannot pass a URL.');
  if (!Object.hasOwn(presets, name)) {
    if (Object.hasOwn(shared, name)) return { preset: name };
    const known = [...VERBS, ...LATER_VERBS, ...Object.keys(presets), ...Object.keys(shared)];
    throw new RequestError(`"${name}" is neither a command nor a preset. ${suggest(name, known)}`);
  }
  const preset = presets[name] ?? {};
  try {
    parseRequest({ source: config.source, target: config.targets[0], ...preset, job: 'transfer' });
  } catch (error) {
    throw new ConfigError(`comments.presets.${name}: ${messageOf(error)}`);
  }
  return preset;
}

function parser(): Command {
  return withRecordFlags(new Command('/seed'), 'the entity or table to start from')
    .argument('[words...]')
    .helpOption(false)
    .option('-h, --help')
    .option('--config <path>')
    .option('-y, --yes')
    .option('-H, --headless')
    .option('--json')
    .configureOutput({ outputError: () => undefined })
    .exitOverride();
}

function readFlags(argv: readonly string[]): { words: string[]; flags: Record<string, unknown> } {
  try {
    const command = parser().parse(argv, { from: 'user' });
    // These come along when a line is pasted from a terminal, and mean nothing here.
    const { yes, headless, json, ...flags } = givenFields(command);
    return { words: command.args, flags };
  } catch (error) {
    throw error instanceof CommanderError ? usageError(error, '/seed help') : error;
  }
}

/** The flags that a comment may pass, each with what it does. */
export function allowedFlags(): [string, string][] {
  const forbidden = [...Object.keys(FORBIDDEN_FIELDS), 'source', 'target'].map(formatField);
  return parser().options.flatMap(({ long = '', flags, description }) =>
    description && !forbidden.includes(long) ? [[flags, description]] : [],
  );
}
