import * as z from 'zod';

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

const connection = z
  .strictObject({
    dialect: name.optional(),
    host: name.optional(),
    port: scalar.optional(),
    database: name.optional(),
    filename: name.optional(),
    user: name.optional(),
    // YAML would read 007 as 7 and 1e3 as 1000.
    password: z.string('must be text: put it in quotes').optional(),
    ssl: ssl.optional(),
  })
  .refine((value) => value.database ?? value.filename, 'needs a database, or for SQLite a filename');

export const KEYED_RULES = ['email', 'name', 'phone', 'address', 'text', 'uuid', 'hash', 'date-shift'] as const;
const NAMED_RULES = [...KEYED_RULES, 'null', 'keep'] as const;
const RULE_HELP = `must be one of: ${NAMED_RULES.join(', ')}, or a fixed value written as { value: ... }`;

const maskRule = z.union(
  [
    z.enum(NAMED_RULES, RULE_HELP),
    z.null().transform(() => 'null' as const),
    z.strictObject({ value: z.union([z.string(), z.number(), z.boolean()], 'must be text, a number, true or false') }),
  ],
  RULE_HELP,
);

const environment = z
  .strictObject({
    url: name.optional().describe('postgres://, mysql://, mssql:// or sqlite:PATH. It may use ${VARIABLES}.'),
    connection: connection.optional().describe('Separate fields, in place of url.'),
    ssl: ssl.optional(),
    schema: name.optional().describe('The default schema.'),
    protected: z.boolean().optional().describe('Never written to without --allow-protected.'),
    isTest: z.boolean().optional().describe("Marks a test database, for the SDK's requireTest."),
    buckets: z.record(name, name).optional().describe("From another environment's bucket to its counterpart here."),
    mask: z.record(name, maskRule).nullish().describe('From table.column, or a JSON path after it, to a rule.'),
    maskKey: z.string('must be text: put it in quotes').min(1).optional(),
    maskStrict: z.boolean().optional().describe('Stop a run until every column that looks personal has a rule.'),
  })
  .refine((value) => !value.url !== !value.connection, 'needs either url or connection, and not both');

const referenceTarget = z.union(
  [
    name,
    z
      .strictObject({
        entity: name.optional(),
        column: nameList.optional(),
        by: name.optional(),
        entities: z.record(z.string(), name).optional(),
      })
      .refine(
        ({ entity, by, entities }) => (entity ? !by && !entities : by && entities),
        'needs either entity, or both by and entities',
      ),
  ],
  'must be an entity name or a mapping',
);

const entity = z.strictObject({
  table: name.optional().describe("By default, the entity's name."),
  match: nameList.optional().describe('The natural key.'),
  columns: nameList.optional().describe('Create minimal records, with only these columns.'),
  references: z
    .record(name, referenceTarget)
    .nullish()
    .describe('From a column or a JSON path to the entity that it points at.'),
  files: nameList.optional().describe('Columns or JSON paths that hold gs:// URIs.'),
  update: z
    .union([z.boolean(), z.null(), z.strictObject({ ignore: nameList.optional() })], 'must be true or a mapping')
    .optional(),
});

const model = z.strictObject({
  root: name.optional().describe('Where data transfer starts.'),
  entities: z.record(name, entity.nullable()).nullish().describe('If any are listed, only they count as descendants.'),
});

export const ROLES = ['read', 'triage', 'write', 'maintain', 'admin'] as const;

const comments = z.strictObject({
  source: name,
  targets: nameList.describe('What a comment may write to. The first is the default.'),
  maxLimit: z.int().min(1).default(100).describe('The most root rows that one comment may select.'),
  /** Each holds fields of a transfer request, and is checked as one when it is used. */
  presets: z.record(name, z.record(name, z.unknown()).nullable()).nullish(),
  permission: z.enum(ROLES).default('write'),
  allowForks: z.boolean().optional(),
  undoOnClose: z.boolean().optional(),
  repositories: nameList.optional(),
});

export const configSchema = z.strictObject({
  environments: z.record(name, environment).nullish(),
  model: model.nullish(),
  comments: comments.nullish().describe('Commands in pull-request comments.'),
  archiveBuckets: nameList.optional().describe('Where remote callers may export to and import from.'),
});

export type ConfigFile = z.output<typeof configSchema>;
export type EnvironmentConfig = z.output<typeof environment>;
export type SslConfig = z.output<typeof ssl>;
export type ModelConfig = z.output<typeof model>;
export type EntityConfig = z.output<typeof entity>;
export type ReferenceConfig = z.output<typeof referenceTarget>;

export type MaskRule = z.output<typeof maskRule>;
export type KeyedRule = (typeof KEYED_RULES)[number];

export type CommentsConfig = z.output<typeof comments>;
