import type { ColumnType, ValueKind } from '../../../values/types.ts';
import { definition, doubleQuoted, objectId, qualified } from '../../ddl/definitions.ts';
import { integerName, parseTypeName } from '../../ddl/type-names.ts';
import type { Definition, TableWriter } from '../../schema.ts';
import { isNumeral } from '../../shared/sql.ts';
import { grammar } from '../grammar.ts';
import { scalarKind } from '../values.ts';

/** Types that every server has, and that only files from PostgreSQL can name. */
const BUILT_IN = /^(interval|inet|cidr|macaddr8?|xml|tsvector|money|(int[48]|num|ts|tstz|date)range)$/;
const LONGEST_VARCHAR = 10_485_760;

/** From the ways to write a type to its name in the catalog. */
const ALIASES: Record<string, string> = {
  smallint: 'int2',
  int: 'int4',
  integer: 'int4',
  bigint: 'int8',
  decimal: 'numeric',
  real: 'float4',
  float: 'float8',
  'double precision': 'float8',
  boolean: 'bool',
  'character varying': 'varchar',
  character: 'bpchar',
  char: 'bpchar',
  'timestamp with time zone': 'timestamptz',
  'timestamp without time zone': 'timestamp',
  'time without time zone': 'time',
};

/** From the types of well-known extensions to those extensions. */
const EXTENSIONS = new Map([
  ...['citext', 'cube', 'hstore', 'ltree', 'vector'].map((name) => [name, name] as const),
  ['halfvec', 'vector'],
  ['sparsevec', 'vector'],
  ['geography', 'postgis'],
  ['geometry', 'postgis'],
]);

function providerOf(declared: string, has: (id: string) => boolean, defaultSchema: string): Definition | undefined {
  const type = parseTypeName(declared.replace(/(\[\])+$/, '')).words;
  const name = EXTENSIONS.get(type);
  if (!name || [defaultSchema, 'public'].some((schema) => has(objectId('type', schema, type)))) return undefined;
  // A database has it only once, so it must not go into a schema that may be dropped, as a preview's is.
  const statements = [`CREATE EXTENSION IF NOT EXISTS ${name} WITH SCHEMA public`];
  return definition({
    id: objectId('extension', undefined, name),
    kind: 'extension',
    name,
    statements,
    onDemand: true,
  });
}

function typesFor(kind: ValueKind, from: ColumnType): string[] {
  const isOwn = from.family === 'postgres' && (kind.kind === from.kind || ['array', 'other'].includes(from.kind));
  if (isOwn && BUILT_IN.test(from.name)) return [from.name];
  if (isOwn && from.kind === 'array') return typesFor(from.element, from.element).map((element) => `${element}[]`);
  switch (kind.kind) {
    case 'integer':
      return [integerName(kind) ?? 'numeric(20,0)'];
    case 'decimal':
      return [
        kind.precision === undefined || kind.precision > 1000
          ? 'numeric'
          : `numeric(${kind.precision},${kind.scale ?? 0})`,
      ];
    case 'float':
      return [kind.bits === 32 ? 'real' : 'double precision'];
    case 'bits':
      return [kind.length === undefined ? 'text' : `bit(${kind.length})`];
    case 'text':
      if (kind.labels || !kind.length || kind.length > LONGEST_VARCHAR) return ['text'];
      return [`${kind.padded ? 'character' : 'character varying'}(${kind.length})`];
    case 'binary':
      return ['bytea'];
    case 'json':
      // jsonb would not keep the text of the other kind, and cannot hold an escaped NUL.
      return kind.normalized ? ['jsonb', ...(isOwn ? [] : ['json'])] : ['json'];
    case 'time':
      // MySQL's time is also a duration, of up to 838 hours.
      return [`time(${Math.min(kind.precision, 6)})`, ...(kind.range || from.dynamic ? [] : ['interval'])];
    case 'timestamp':
      return [`timestamp(${Math.min(kind.precision, 6)})${kind.zoned ? ' with time zone' : ''}`];
    case 'boolean':
    case 'uuid':
    case 'date':
      return [kind.kind];
    default:
      return ['text'];
  }
}

function describe(declared: string): ColumnType {
  const details = { family: 'postgres', name: declared, refusesNul: true };
  if (declared.endsWith('[]'))
    return { kind: 'array', element: describe(declared.slice(0, -2)), base: declared, ...details };
  const { words, sizes } = parseTypeName(declared);
  const name = ALIASES[words] ?? words;
  const [size, scale = 0] = sizes.map(Number);
  const header = /char$|^numeric$/.test(name) ? 4 : 0;
  const modifier = size === undefined ? -1 : header + (name === 'numeric' ? (size << 16) | (scale & 0x7ff) : size);
  return { ...scalarKind(name, modifier), base: name === 'bpchar' ? name : words, ...details };
}

export function tableWriter(version: number): TableWriter {
  return {
    product: 'PostgreSQL',
    quote: doubleQuoted,
    text: grammar.text,
    usualSchema: 'public',
    names: { longest: 63, cuts: true, ignoreCase: false },
    typesFor,
    describe,
    providerOf,
    // The server compresses a long value, so only the rows can tell whether an index takes them.
    keyBytes: ({ base }) => (/^(json|xml)$/.test(base) ? Number.POSITIVE_INFINITY : 0),
    keyLimit: () => Number.MAX_SAFE_INTEGER,
    hasPartialIndexes: true,
    inline: 'nothing',
    identity: ({ type, increment }) =>
      type.kind === 'integer'
        ? `GENERATED BY DEFAULT AS IDENTITY${increment === '1' ? '' : ` (INCREMENT BY ${increment})`}`
        : undefined,
    moveCounter({ schema, table, name, increment }, next) {
      const column = [qualified(doubleQuoted, schema, table), name].map(grammar.text).join(', ');
      const isBehind = `pg_sequence_last_value(s::regclass) ${increment < 0n ? '>' : '<'} ${next - increment}`;
      return [
        `SELECT setval(s::regclass, ${next}, false) FROM pg_get_serial_sequence(${column}) s WHERE coalesce(${isBehind}, true)`,
      ];
    },
    hasSteps: true,
    mostIdentities: Number.POSITIVE_INFINITY,
    literal(type, cell) {
      if (type.kind === 'boolean') return String(cell === 't');
      return (type.kind === 'integer' || type.kind === 'decimal') && isNumeral(cell) ? cell : grammar.text(cell);
    },
    defaultOf(type, value) {
      if (typeof value === 'object') return value.literal;
      if (value === 'uuid') return version >= 13 ? 'gen_random_uuid()' : undefined;
      if (type.kind === 'text') return "to_char(CURRENT_TIMESTAMP AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS')";
      const isZoned = type.kind === 'timestamp' && type.zoned;
      if (value === 'utc now' && !isZoned) return "(CURRENT_TIMESTAMP AT TIME ZONE 'UTC')";
      return type.kind === 'date' ? 'CURRENT_DATE' : 'CURRENT_TIMESTAMP';
    },
    lengthFunction: 'char_length',
    action: (action) => action,
    hasDeferredKeys: true,
    comment(text, { schema, table, column }) {
      const name = qualified(doubleQuoted, schema, table);
      const on = column === undefined ? `TABLE ${name}` : `COLUMN ${name}.${doubleQuoted(column)}`;
      return text.includes('\0') ? undefined : { statement: `COMMENT ON ${on} IS ${grammar.text(text)}` };
    },
  };
}
