import * as z from 'zod';
import { parseSize } from '../support/size.ts';
import { TIME_UNITS } from '../values/time-units.ts';

const name = z.string().min(1);
const nameList = z.union([z.array(name).min(1), name.transform((one) => [one])], 'must be a name or a list of names');
const scalar = z.union([z.string(), z.number()], 'must be text');

const ssl = z.union(
  [
    z.boolean(),
    z.strictObject({
      mode: z.enum(['disable', 'prefer', 'require', 'verify-ca', 'verify-full']).optional(),
      ca: name.optional(),
      cert: name.optional(),
      key: name.optional(),
      servername: name.optional(),
      rejectUnauthorized: z.boolean().optional(),
    }),
  ],
  'must be true, false or a mapping',
);

const HOST_KEY_HELP = "must give the server's public key or its fingerprint, which ssh-keyscan HOST shows";
const ssh = z.strictObject({
  host: name,
  port: scalar.optional(),
  user: name,
  key: name.optional().describe('A private key, as text or as a path.'),
  passphrase: z.string('must be text: put it in quotes').optional(),
  agent: z.union([z.boolean(), name], "must be true, or the path of an agent's socket").optional(),
  hostKey: z.union([name, z.array(name).min(1)], HOST_KEY_HELP),
});

const connectionFields = {
  dialect: name.optional(),
  host: name.optional(),
  port: scalar.optional(),
  database: name.optional(),
  filename: name.optional(),
  user: name.optional(),
  // YAML would read 007 as 7 and 1e3 as 1000.
  password: z.string('must be text: put it in quotes').optional(),
  ssl: ssl.optional(),
};
const pool = z.strictObject({ min: z.int().min(0).optional(), max: z.int().min(1).optional() });
const connection = z.strictObject({ ...connectionFields, pool: pool.optional() });

const paths = z.strictObject({ sql: name.optional(), changes: name.optional() });
const secrets = z.record(name, z.string('must be text: put it in quotes'));
const environmentType = z.enum(['local', 'remote']);
const environmentFlags = { protected: z.boolean().optional(), isTest: z.boolean().optional() };
const inclusion = { include: z.array(name).optional(), exclude: z.array(name).optional() };

const stage = z.strictObject({
  description: name.optional(),
  defaults: z.strictObject({ ...connectionFields, ...environmentFlags }).optional(),
  secrets: z
    .array(
      z.strictObject({
        key: name,
        type: name.optional(),
        description: name.optional(),
        required: z.boolean().optional(),
      }),
    )
    .optional()
    .describe('The secrets that templates need at this stage.'),
});

const rule = z.strictObject({
  description: name.optional(),
  match: z.strictObject({ name: name.optional(), type: environmentType.optional(), ...environmentFlags }),
  ...inclusion,
});

/** The rules that make their output from the mask key. */
export const KEYED_RULES = [
  ...(['email', 'name', 'phone', 'address', 'text', 'uuid', 'hash', 'date-shift'] as const),
  ...(['first-name', 'last-name', 'full-name', 'username', 'company', 'street', 'city', 'postal-code'] as const),
  ...(['ip', 'url', 'fake-phone', 'shape', 'scrub', 'noise', 'date-offset', 'password'] as const),
] as const;
const NAMED_RULES = [...KEYED_RULES, 'null', 'keep'] as const;
const RULE_HELP = `must be one of: ${NAMED_RULES.join(', ')}, or a fixed value written as { value: ... }`;

const namedRule = z.union([z.enum(NAMED_RULES, RULE_HELP), z.null().transform(() => 'null' as const)], RULE_HELP);
const filters = z.union([name, z.array(name).min(1)], 'must be a filter such as key:eq:value, or a list of filters');
const ruleWithOptions = z.strictObject({
  rule: namedRule.optional(),
  value: z.union([z.string(), z.number(), z.boolean()], 'must be text, a number, true or false').optional(),
  function: name.optional().describe('A function of yours, as ./file.ts#name.'),
  percent: z.number().min(0.0001).max(100).optional().describe('For noise: the largest change. Default 10.'),
  by: name.optional().describe('For date-offset: rows with one value in this column move by the same days.'),
  to: z.string('must be text: put it in quotes').optional().describe('For password: what every user logs in with.'),
  when: filters.optional().describe('The rule is only for the rows that match.'),
  unless: filters.optional().describe('The rule is not for the rows that match.'),
});
const oneRule = z.union([ruleWithOptions, namedRule], RULE_HELP);
const maskRule = z.union([z.array(oneRule).min(1), oneRule], RULE_HELP);

const SIZE_HELP = 'must be a number of bytes, or a size such as 500KB, 20MB or 1.5GiB';
export const size = z.union([z.int().min(1), z.string().refine((text) => parseSize(text), SIZE_HELP)], SIZE_HELP);

const s3 = z
  .strictObject({
    region: name.optional(),
    endpoint: name.optional().describe('The URL of a compatible store, such as MinIO or R2.'),
    pathStyle: z.boolean().optional().describe("Put a bucket's name in the path. It is the default with an endpoint."),
    profile: name.optional().describe("A profile in Amazon's configuration files."),
    accessKeyId: name.optional(),
    secretAccessKey: name.optional(),
  })
  .refine(
    (value) => !value.accessKeyId === !value.secretAccessKey,
    'needs both accessKeyId and secretAccessKey, or neither',
  );

export const TRIGGER_MODES = ['off', 'run'] as const;
export type TriggerMode = (typeof TRIGGER_MODES)[number];

const environment = z
  .strictObject({
    url: name.optional().describe('postgres://, mysql://, mssql:// or sqlite:PATH. It may use ${VARIABLES}.'),
    connection: connection.optional().describe('Separate fields, in place of url.'),
    ssl: ssl.optional(),
    ssh: ssh.optional().describe('Reach the database through this SSH server.'),
    passwordCommand: z
      .union([name, z.array(z.string()).min(1)], 'must be a command, or a list of a program and its arguments')
      .optional()
      .describe('Prints the password. It runs for each new connection.'),
    allowPublicKeyRetrieval: z.boolean().optional().describe("Without TLS, trust the MySQL server's own RSA key."),
    enableCleartextPlugin: z.boolean().optional().describe('Send MySQL the password itself, over TLS or a socket.'),
    database: name.optional().describe('Replaces the database that url names.'),
    schema: name.optional().describe('The default schema.'),
    ephemeral: z
      .boolean()
      .optional()
      .describe('rowferry creates and drops it for each pull request. Its database or schema holds ${PR_NUMBER}.'),
    pooling: z
      .literal('session')
      .optional()
      .describe('Says that a pooler in front of PostgreSQL gives each client a session of its own.'),
    protected: z.boolean().optional().describe('Never written to without --allow-protected.'),
    triggers: z.enum(TRIGGER_MODES).optional().describe('Whether its triggers run for the rows that a job writes.'),
    create: z.boolean().optional().describe('Remote callers may pass --create for it.'),
    types: z
      .record(name, name)
      .nullish()
      .describe("For --create from another dialect: from a source's type, or table.column, to a type here."),
    isTest: z.boolean().optional().describe("Marks a test database, for the SDK's requireTest."),
    buckets: z.record(name, name).optional().describe("From another environment's bucket to its counterpart here."),
    fileBuckets: nameList.optional().describe('The only buckets that its rows may make a job read.'),
    fileHosts: z.record(name, name).optional().describe("From a CDN's host to the bucket that it serves."),
    s3: s3.nullish().describe('How S3 is reached. In a target, it also makes s3:// values count as files.'),
    mask: z.record(name, maskRule).nullish().describe('From table.column, or a JSON path after it, to a rule.'),
    secrets: secrets.nullish().describe('Values for the SDK and for templates.'),
    paths: paths.optional(),
    type: environmentType.optional(),
    identity: name.optional().describe('Who is recorded as running things here.'),
    maskKey: z.string('must be text: put it in quotes').min(1).optional(),
    maskStrict: z.boolean().optional().describe('Stop a run until every column that looks personal has a rule.'),
  })
  .refine((value) => !(value.url && value.connection), 'needs either url or connection, and not both');

const referenceTarget = z.union(
  [
    name,
    z
      .strictObject({
        entity: name.optional(),
        column: nameList.optional(),
        by: name.optional(),
        entities: z.record(z.string(), name).optional(),
        none: z
          .union([z.array(scalar).min(1), scalar], 'must be a value such as 0, or a list of values')
          .optional()
          .describe('Values that mean "no parent".'),
      })
      .refine(
        ({ entity, by, entities }) => (entity ? !by && !entities : by && entities),
        'needs either entity, or both by and entities',
      ),
  ],
  'must be an entity name or a mapping',
);

const fileEntry = z
  .strictObject({
    at: name.optional().describe('A column or a JSON path.'),
    path: name.optional().describe('A URI that is built from the row, such as gs://bucket/uploads/{id}/.'),
    under: name.optional().describe('The values are bare keys under this bucket and prefix.'),
    urls: z.boolean().optional().describe("The values hold the stores' URLs, also inside HTML or Markdown."),
    folder: z.boolean().optional().describe('Copies everything under the name.'),
    placeholder: z.boolean().optional().describe('Writes a small stand-in of the same type in place of each file.'),
    when: z
      .record(name, z.union([z.array(scalar).min(1), scalar], 'must be a value, or a list of values'))
      .optional()
      .describe('Only for the rows in which each of these columns has such a value.'),
    layout: z.enum(['active-storage', 'wordpress']).optional().describe("How that framework lays out a key's files."),
  })
  .refine(({ at, path }) => !at !== !path, 'needs either at or path, and not both')
  .refine(({ path, under, urls }) => !(path && (under || urls)), 'has a path, so under and urls do not apply')
  .refine(
    ({ layout, under, folder }) => !layout || (under && !folder),
    'can have a layout only with under, and without folder',
  )
  .refine(
    ({ when, path, under, urls }) => !when || path || (under && !urls),
    'can have when only with path, or with under and without urls',
  );
const FILES_HELP = 'must be a column, a JSON path, or a mapping with at or path';
const oneFile = z.union([fileEntry, name], FILES_HELP);

const entity = z.strictObject({
  table: name.optional().describe("By default, the entity's name."),
  match: nameList.optional().describe('The natural key.'),
  columns: nameList.optional().describe('Create minimal records, with only these columns.'),
  references: z
    .record(name, referenceTarget)
    .nullish()
    .describe('From a column or a JSON path to the entity that it points at.'),
  files: z
    .union([z.array(oneFile).min(1), oneFile.transform((one) => [one])], FILES_HELP)
    .optional()
    .describe('Where its rows name files, for --copy-files.'),
  update: z
    .union([z.boolean(), z.null(), z.strictObject({ ignore: nameList.optional() })], 'must be true or a mapping')
    .optional(),
});

const tablePatterns = z
  .union([z.array(name), name.transform((one) => [one])], 'must be a list of tables or patterns')
  .nullish();

const FOLLOW_HELP = 'must be children, parent, cut or always, or a mapping with limit, orderBy, filter or always';
const follow = z.union(
  [
    z.strictObject({
      limit: z.int().min(1).optional().describe('The most children of each parent.'),
      orderBy: name.optional().describe('Which children come first, as key or key:desc.'),
      filter: filters.optional(),
      always: z.boolean().optional().describe('They come with their parent, however that was reached.'),
    }),
    z.enum(['children', 'parent', 'cut', 'always'], FOLLOW_HELP),
  ],
  FOLLOW_HELP,
);

const model = z.strictObject({
  root: name.optional().describe('Where data transfer starts.'),
  descendants: z
    .enum(['listed', 'all'])
    .optional()
    .describe('With all, listing entities does not limit the descendants.'),
  entities: z.record(name, entity.nullable()).nullish().describe('If any are listed, only they count as descendants.'),
  follow: z
    .record(name, follow)
    .nullish()
    .describe('From table.column, or a pattern, to how that reference is followed.'),
  whole: tablePatterns.describe('Tables of which every row is taken, with its parents and no children.'),
  skip: tablePatterns.describe('Tables that are never taken as children.'),
});

const SHARE_HELP = 'must be a share above 0% and up to 100%, such as 5%';
export const sampleShare = z
  .string(SHARE_HELP)
  .refine((text) => /^\s*\d*\.?\d+\s*%\s*$/.test(text) && parseFloat(text) > 0 && parseFloat(text) <= 100, SHARE_HELP);

const filterList = z.union(
  [z.array(name).max(100), name.transform((one) => [one]).pipe(z.array(name))],
  'must be a list of filters',
);
const ids = z.array(
  z.union([name, z.int().transform(String).pipe(name)], 'must be text, or a whole number of up to 15 digits'),
);
const rootChoice = {
  filter: filterList.optional().describe('Each is key:operator:value.'),
  ids: ids.optional(),
  sample: sampleShare.optional(),
  orderBy: name.optional(),
  limit: z.int().min(1).optional(),
};
export const rootList = z
  .array(z.strictObject({ entity: name, ...rootChoice }))
  .min(1)
  .max(100);

const preset = z.strictObject({
  description: name.optional(),
  roots: rootList.optional().describe('Where the job starts. With it, limit bounds all roots together.'),
  entity: name.optional(),
  ...rootChoice,
  depth: z.int().min(0).optional(),
  maxRows: z.int().min(1).optional(),
  clear: z.array(name).optional(),
  update: z.boolean().optional(),
  copyFiles: z.boolean().optional(),
  strictFiles: z.boolean().optional(),
  maxFileSize: size.optional(),
  maxFileBytes: size.optional(),
  scan: z.boolean().optional(),
  verify: z.boolean().optional(),
});

export const ROLES = ['read', 'triage', 'write', 'maintain', 'admin'] as const;

const comments = z.strictObject({
  source: name,
  targets: nameList.describe('What a comment may write to. The first is the default.'),
  maxLimit: z.int().min(1).default(100).describe('The most root rows that one comment may select.'),
  maxRows: z.int().min(1).optional().describe('The most rows that one comment may bring in all.'),
  maxFileBytes: size.optional().describe('The most bytes of files that one comment may copy in all.'),
  /** Each holds fields of a transfer request, and is checked as one when it is used. */
  presets: z.record(name, z.record(name, z.unknown()).nullable()).nullish(),
  permission: z.enum(ROLES).default('write'),
  allowForks: z.boolean().optional(),
  undoOnClose: z.boolean().optional(),
  auto: name.optional().describe('The preset that is seeded when a pull request opens.'),
  repositories: nameList.optional(),
});

const file = z.strictObject({
  environments: z.record(name, environment).nullish(),
  model: model.nullish(),
  presets: z.record(name, preset).nullish().describe('Named selections, for --preset and /seed NAME.'),
  units: z
    .record(name, z.enum(TIME_UNITS))
    .nullish()
    .describe('From table.column to the unit of the times or durations that it holds as numbers.'),
  comments: comments.nullish().describe('Commands in pull-request comments.'),
  archiveBuckets: nameList.optional().describe('Where remote callers may export to and import from.'),
  paths: paths.nullish().describe('The folders of SQL files and of changes.'),
  build: z.strictObject(inclusion).nullish().describe('Which paths in the SQL folder a build runs.'),
  rules: z.array(rule).nullish().describe('Changes to those paths, for the environments that match.'),
  stages: z.record(name, stage.nullable()).nullish().describe('Defaults for the environment of the same name.'),
  secrets: secrets.nullish().describe('Values for every environment.'),
  teardown: z.strictObject({ preserveTables: z.array(name).optional(), postScript: name.optional() }).nullish(),
});

export const configSchema = file.superRefine(({ environments, stages }, context) => {
  // With stages, what is missing here may come from there.
  for (const [key, { url, connection }] of Object.entries(stages ? {} : (environments ?? {}))) {
    if (url || connection?.database || connection?.filename) continue;
    const message = connection
      ? 'needs a database, or for SQLite a filename'
      : 'needs either url or connection, and not both';
    context.addIssue({ code: 'custom', path: ['environments', key, ...(connection ? ['connection'] : [])], message });
  }
});

export type ConfigFile = z.output<typeof configSchema>;
export type EnvironmentConfig = z.output<typeof environment>;
export type SslConfig = z.output<typeof ssl>;
export type SshConfig = z.output<typeof ssh>;
export type ModelConfig = z.output<typeof model>;
export type EntityConfig = z.output<typeof entity>;
export type FileEntryConfig = z.output<typeof fileEntry>;
export type FollowConfig = z.output<typeof follow>;
export type RootConfig = z.output<typeof rootList>[number];
export type Presets = Record<string, z.output<typeof preset>>;
export type ReferenceConfig = z.output<typeof referenceTarget>;

export type MaskRule = z.output<typeof maskRule>;
export type RuleWithOptions = z.output<typeof ruleWithOptions>;
export type KeyedRule = (typeof KEYED_RULES)[number];

export type CommentsConfig = z.output<typeof comments>;

export type ConnectionFields = z.output<typeof connection>;
export type StageConfig = z.output<typeof stage>;
