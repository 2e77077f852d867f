import * as z from 'zod';
import { rootList, sampleShare, size, TRIGGER_MODES } from '../config/schema.ts';
import { LONGEST_LABEL } from '../core/ledger/label.ts';
import { parseShard } from '../core/shard.ts';
import { parseAge } from '../support/age.ts';
import { omitUndefined } from '../support/collections.ts';
import { assertDefined, RequestError } from '../support/errors.ts';
import { suggest } from '../support/names.ts';
import { plainMessage, validKeysOf } from '../support/schema-issues.ts';
import type { ConflictStrategy } from './result.ts';

export const MAX_IDS = 1_000_000;

const text = z.string().min(1);
const flag = z.boolean().optional();

// Two things depend on how this schema is written:
// - A queued run's id is a hash of the parsed request, so reordering the keys or adding a default changes existing ids.
// - The SDK's option types are generated from it, and each description becomes the option's doc comment.

const everyJob = {
  target: text,
  /** Fills `${PR_NUMBER}` in the configuration. */
  pullRequest: z.int().min(1).optional(),
  retries: z
    .int()
    .min(0)
    .max(20)
    .optional()
    .describe('How often to go on after a lost connection or a deadlock. Default 4.'),
};
const noMask = flag.describe("Switches the source's masks off.");
const scan = flag.describe(
  'Searches every row for real values that no mask covers, and writes nothing if it finds any.',
);
const dryRun = flag.describe('Gives the plan, and writes nothing.');
const create = flag.describe("Makes what the target lacks of the source's schema, and the database itself.");
const reset = flag.describe("Drops the pull request's preview first. The target must be ephemeral.");
const withSchema = flag.describe('Adds the schema to the files, for an import with `create`.');
const shard = text.refine((value) => parseShard(value), 'must be written as I/N, such as 1/4, with I from 1 to N');
const sourceAndTarget = {
  ...everyJob,
  source: text,
  noMask,
  shard: shard.optional().describe('Does one part of the job, written as I/N.'),
};
const writing = {
  dryRun,
  allowProtected: flag,
  triggers: z
    .enum(TRIGGER_MODES)
    .optional()
    .describe("Whether the target's triggers run. By default, as its environment says."),
};
const transferring = {
  dryRun,
  batchSize: z
    .int()
    .min(1)
    .optional()
    .describe(
      'The most rows in one transaction of records (default 5000), or in one INSERT of a table (default 1000).',
    ),
  verify: flag.describe('Reads back what was written, and compares it.'),
};
const copying = { ...sourceAndTarget, ...writing, ...transferring };

const label = text
  .trim()
  .min(1)
  .max(LONGEST_LABEL)
  .regex(/^\P{Cc}*$/u, 'must be one line of text');

const path = text.max(4096);
const fileFormat = { compress: flag, passphrase: text.optional().describe('For encrypted .dtzx files.') };

/** With `export` in place of `target`, the records go into files. */
const recordsJob = {
  ...copying,
  ...fileFormat,
  target: text.optional(),
  export: path.optional(),
  label: label.optional().describe('Records the run in the target under this name, so that it can be undone.'),
  entity: text.optional().describe('The entity or table to start from. For a transfer, the default is model.root.'),
  filter: z.array(text).max(100).optional().describe('Takes only the rows that match. Each is key:operator:value.'),
  limit: z.int().min(1).optional().describe('The most root rows to take, in primary-key order.'),
  orderBy: text.optional().describe('The order in which `limit` takes rows, as key or key:desc.'),
  ids: z.array(text).max(MAX_IDS).optional().describe('The ids of the root rows.'),
  idsFrom: text.optional().describe('The path of a CSV file that holds the ids of the root rows.'),
  idsColumn: text.optional().describe('The column of the `idsFrom` file, by name or number.'),
  clear: z.array(text).max(1000).optional().describe('Columns to write as NULL, each as entity.column.'),
  clearStorageMeta: flag.describe('Clears every column named storage_meta.'),
  update: flag.describe('Patches rows that differ, where the model allows it.'),
  verbose: flag.describe('Lists every record and file in the result.'),
  copyFiles: flag.describe('Copies the files that the rows point to.'),
  targetGcsBucket: text.optional().describe('Copies every object into this bucket.'),
  strictFiles: flag.describe('Reports no success if an object cannot be copied.'),
  fileConcurrency: z.int().min(1).max(512).optional().describe('How many objects are copied at once. Default 64.'),
  create,
  withSchema,
  scan,
  preset: text.optional().describe('The name of a preset in the configuration. Other fields replace its own.'),
  roots: rootList.optional().describe('Several places to start from. With it, `limit` bounds all of them together.'),
  sample: sampleShare.optional().describe('Takes this share of the root rows, such as 5%, by a hash of their keys.'),
  depth: z.int().min(0).optional().describe('The most steps from a root down to its descendants.'),
  maxRows: z.int().min(1).optional().describe('Refuses a job that would take more rows than this.'),
  why: text
    .regex(/.:./s, 'must be written as ENTITY:ID, such as orders:7')
    .optional()
    .describe('Explains by which path the row ENTITY:ID comes.'),
  reset,
  maxFileSize: size
    .optional()
    .describe('Skips files that are larger, and reports them. Give bytes, or a size such as 20MB.'),
  maxFileBytes: size.optional().describe('Refuses a job whose files to copy are larger than this in all.'),
  refresh: flag.describe(
    "Brings the label's rows up to date: adds, updates and deletes. With no selection, it repeats the label's own.",
  ),
  discardEdits: flag.describe('Lets a refresh overwrite and delete labelled rows that were edited in the target.'),
  replaceSelection: flag.describe("Makes a refresh's selection the label's only one, even if it matches nothing."),
};

/** The fields that say which rows a records job takes. */
export const SELECTING_FIELDS = [
  'entity',
  'filter',
  'limit',
  'orderBy',
  'ids',
  'idsFrom',
  'idsColumn',
  'roots',
  'sample',
  'depth',
] as const;

export function hasSelection(request: Partial<Record<(typeof SELECTING_FIELDS)[number], unknown>>): boolean {
  return SELECTING_FIELDS.some((field) => request[field] !== undefined);
}

export const CONFLICT_STRATEGIES = ['fail', 'skip', 'update', 'replace'] as const satisfies ConflictStrategy[];

export function tableNames(items: readonly string[]): string[] {
  return items.flatMap((item) => item.split(/[,\n]/)).flatMap((name) => name.trim() || []);
}

/** Names and patterns, in a list or with commas between them. */
const tableList = z
  .union([z.array(z.string()).max(10_000), z.string().transform((one) => [one])], {
    error: ({ input }) =>
      input === undefined ? "is required. Name the tables, or give '*' for all" : 'must be a list of names',
  })
  .transform(tableNames)
  .pipe(z.array(z.string()).min(1));

const selection = {
  tables: tableList.optional().describe('Names and patterns of tables. By default, all.'),
  exclude: tableList.optional().describe('Names and patterns of tables to leave out.'),
};

const loading = {
  ...selection,
  onConflict: z.enum(CONFLICT_STRATEGIES).optional().describe('What to do with a row whose key exists. Default fail.'),
  truncate: flag.describe("Empties the target's tables first."),
  cascade: flag,
  keepConstraints: flag.describe("Keeps the target's foreign keys and triggers on while loading."),
  /** Another name for `keepConstraints`. See `resolveAliases`. */
  noFk: flag,
  noIdentity: flag,
  sync: flag.describe(
    "Makes the tables equal to the source's, by inserting, updating and deleting the rows that differ.",
  ),
};

const tablesJob = {
  ...copying,
  ...loading,
  atomic: flag.describe('Loads all tables in one transaction.'),
  noSameServer: flag,
  resume: flag.describe('Leaves alone the tables that an earlier run finished.'),
  parallel: z.int().min(1).max(32).optional(),
  split: z
    .int()
    .min(1)
    .max(32)
    .optional()
    .describe('Loads each large, empty table over this many connections, in as many transactions.'),
  create,
  scan,
  reset,
};

/** By default, the target is the only ephemeral environment. */
const dropping = { source: text.optional(), ...everyJob, target: text.optional(), dryRun };
const age = text.refine((value) => parseAge(value) !== undefined, 'must be a number with s, m, h, d or w, such as 14d');

/** The request of each job. Every surface's flags, inputs and fields are these. */
export const JOB_SCHEMAS = {
  copy: z.strictObject({ job: z.literal('copy'), ...recordsJob }),
  transfer: z.strictObject({ job: z.literal('transfer'), ...recordsJob }),
  tables: z.strictObject({ job: z.literal('tables'), ...tablesJob }),
  verify: z.strictObject({ job: z.literal('verify'), ...sourceAndTarget, ...selection }),
  // The jobs below need only a source or only a target. They ignore the other, so that one set of inputs serves every job.
  export: z.strictObject({
    job: z.literal('export'),
    ...everyJob,
    source: text,
    target: text.optional(),
    export: path,
    ...selection,
    tables: tableList,
    ...fileFormat,
    ...transferring,
    noMask,
    withSchema,
    scan,
  }),
  import: z.strictObject({
    job: z.literal('import'),
    ...everyJob,
    source: text.optional(),
    import: path,
    passphrase: fileFormat.passphrase,
    ...loading,
    ...writing,
    ...transferring,
    create,
  }),
  undo: z.strictObject({ job: z.literal('undo'), source: text.optional(), ...everyJob, label, ...writing }),
  labels: z.strictObject({ job: z.literal('labels'), source: text.optional(), ...everyJob }),
  drop: z.strictObject({ job: z.literal('drop'), ...dropping }),
  prune: z.strictObject({ job: z.literal('prune'), ...dropping, olderThan: age }),
};

export type JobName = keyof typeof JOB_SCHEMAS;
export type RecordsFields = z.output<(typeof JOB_SCHEMAS)['copy' | 'transfer']>;
export type RecordsRequest = RecordsFields & { target: string; export?: undefined };
export type SliceRequest = RecordsFields & { export: string; target?: undefined };
export type ExportRequest = z.output<typeof JOB_SCHEMAS.export>;
export type ImportRequest = Omit<z.output<typeof JOB_SCHEMAS.import>, 'noFk'>;
export type TablesRequest = Omit<z.output<typeof JOB_SCHEMAS.tables>, 'noFk'>;
export type VerifyRequest = z.output<typeof JOB_SCHEMAS.verify>;
export type UndoRequest = z.output<typeof JOB_SCHEMAS.undo>;
export type LabelsRequest = z.output<typeof JOB_SCHEMAS.labels>;
export type DropRequest = z.output<(typeof JOB_SCHEMAS)['drop' | 'prune']>;
export type JobRequest =
  RecordsRequest | SliceRequest | z.output<(typeof JOB_SCHEMAS)[Exclude<JobName, 'copy' | 'transfer'>]>;

export function isExport(request: JobRequest): request is ExportRequest | SliceRequest {
  return 'export' in request && request.export !== undefined;
}

/**
 * Folds `noFk` into `keepConstraints`, so that a job sees one field. This happens as the job starts, and not in
 * `parseRequest`: a stored run is not parsed again, and its id is a hash of the request as it was spelled.
 */
export function resolveAliases<R extends { noFk?: boolean; keepConstraints?: boolean }>({
  noFk,
  ...request
}: R): Omit<R, 'noFk'> {
  return noFk ? { ...request, keepConstraints: true } : request;
}

/** Fields that mean nothing without another. */
const REQUIRES = {
  idsColumn: 'idsFrom',
  targetGcsBucket: 'copyFiles',
  strictFiles: 'copyFiles',
  maxFileSize: 'copyFiles',
  maxFileBytes: 'copyFiles',
  compress: 'export',
  withSchema: 'export',
  refresh: 'label',
  discardEdits: 'refresh',
  replaceSelection: 'refresh',
} as const;

/** Fields that cannot be honoured beside another, and why. */
const CONFLICTS: [string, string, string][] = [
  ['ids', 'idsFrom', 'give one of them'],
  ...['entity', 'filter', 'ids', 'idsFrom', 'sample', 'orderBy'].map((field): [string, string, string] => [
    field,
    'roots',
    'each root makes its own choice',
  ]),
  ['scan', 'noMask', 'real values are then meant to leave'],
  ['label', 'export', 'a label is kept in a database'],
  ['triggers', 'export', 'files have no triggers'],
  ['create', 'export', 'files have no tables to make. See --with-schema'],
  ['reset', 'export', 'files are no preview'],
  ['reset', 'shard', "one shard would drop another's rows. Drop the preview first"],
  ['refresh', 'shard', "each shard would delete the others' rows"],
  ['refresh', 'reset', 'a reset leaves nothing to refresh'],
  ['update', 'export', 'files have no rows to update'],
  ['copyFiles', 'export', 'there is no target whose buckets could take them'],
  ['shard', 'export', "shards would overwrite each other's files"],
  ['truncate', 'shard', "one shard would delete another's rows. Empty the tables first"],
  ['cascade', 'shard', "no shard sees the others' rows"],
  ['atomic', 'shard', 'shards share no transaction'],
  ['noIdentity', 'shard', 'shards would number the rows differently'],
  ['sync', 'shard', "no shard knows whether another's rows still need a row that it would delete"],
  ['sync', 'truncate', 'both make the tables equal, and each in its own way. Give one of them'],
  ['sync', 'onConflict', 'a sync always updates the rows that differ'],
  ['sync', 'noIdentity', 'renumbered rows cannot be compared'],
  ['split', 'shard', 'shards divide the tables already'],
  ['split', 'atomic', 'each part of a table has a transaction of its own'],
  [
    'split',
    'noIdentity',
    'renumbered rows cannot be recognised, so a table that is partly loaded could not be finished',
  ],
  ['noIdentity', 'resume', 'renumbered rows cannot be recognised. Run it with --atomic instead'],
];

/** `formatField` gives a field's name as the caller writes it, such as `--copy-files` for `copyFiles`. */
export function parseRequest(input: unknown, formatField = (field: string) => `"${field}"`): JobRequest {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) {
    throw new RequestError('The request must be a JSON object, such as {"job": "transfer", ...}.');
  }
  const { job, source } = input as { job?: unknown; source?: unknown };
  if (typeof job !== 'string' || !Object.hasOwn(JOB_SCHEMAS, job)) {
    throw new RequestError(`${formatField('job')} must be one of: ${Object.keys(JOB_SCHEMAS).join(', ')}.`, 'job');
  }

  // In `db transfer NAME --import`, the CLI passes NAME as the source, although it is the database to load.
  const fields = job === 'import' ? { target: source, ...omitUndefined(input) } : input;
  const parsed = JOB_SCHEMAS[job as JobName].safeParse(fields, { error: plainMessage });
  if (!parsed.success) {
    const { issues } = parsed.error;
    const unknown = issues.find((issue) => issue.code === 'unrecognized_keys');
    if (unknown) {
      const field = assertDefined(unknown.keys[0]);
      const help = suggest(
        field,
        validKeysOf(unknown).filter((key) => key !== 'noFk'),
      );
      const [holder] = unknown.path.map(String);
      if (holder) throw new RequestError(`An item of ${formatField(holder)} has no "${field}". ${help}`, holder);
      throw new RequestError(`${formatField(field)} does not apply to the job ${job}. ${help}`, field);
    }
    const { path, message } = assertDefined(issues[0]);
    const field = String(path[0]);
    const part = path.length > 2 ? `"${String(path[2])}" in each item of ` : path.length > 1 ? 'Each item of ' : '';
    throw new RequestError(`${part}${formatField(field)} ${message}.`, field);
  }

  const request = parsed.data;
  const has = (field: string) => Boolean((request as Record<string, unknown>)[field]);
  for (const [field, needed] of Object.entries(REQUIRES)) {
    // A preset may give the other field. The request is checked again once it is filled in.
    // A refresh copies files if the label's seeds did.
    if (has(field) && !has(needed) && !has('preset') && !(needed === 'copyFiles' && has('refresh')))
      throw new RequestError(`${formatField(field)} has no effect without ${formatField(needed)}.`, field);
  }
  for (const [field, other, why] of CONFLICTS) {
    if (has(field) && has(other))
      throw new RequestError(`${formatField(field)} does not go with ${formatField(other)}: ${why}.`, field);
  }
  const repeats = has('refresh') && !SELECTING_FIELDS.some(has);
  if (job === 'copy' && !repeats && !['entity', 'roots', 'preset'].some(has))
    throw new RequestError(`${formatField('entity')} is required.`, 'entity');
  if (job === 'copy' || job === 'transfer') {
    if (!has('target') && !has('export')) throw new RequestError(`${formatField('target')} is required.`, 'target');
    if (has('target') && has('export'))
      throw new RequestError(`Give ${formatField('target')} or ${formatField('export')}, and not both.`, 'export');
    if (has('target') && has('passphrase'))
      throw new RequestError(
        `${formatField('passphrase')} has no effect without ${formatField('export')}.`,
        'passphrase',
      );
  }
  return request as JobRequest;
}
