import { type ColumnType, isNumeric, type ValueKind } from '../../../values/types.ts';
import { qualified } from '../../ddl/definitions.ts';
import { decimalNames, integerName, parseTypeName } from '../../ddl/type-names.ts';
import type { CommentPlace, TableWriter } from '../../schema.ts';
import { isNumeral } from '../../shared/sql.ts';
import { isAscii, singleLiteral, textLiteral } from '../casts.ts';
import { bracketed } from '../catalog.ts';
import { columnType, toNative } from '../values.ts';

const [LONGEST_NVARCHAR, LONGEST_VARBINARY] = [4000, 8000];
/** Columns of a fixed width must all fit in 8,060 bytes, so only short ones are padded. */
const LONGEST_PADDED = 64;
const LONGEST_PROPERTY = 3750;
/** The source may tell apart values that differ only in case or accents. */
const COLLATION = 'Latin1_General_BIN2';

function typesFor(kind: ValueKind): string[] {
  switch (kind.kind) {
    case 'integer':
      return [integerName(kind)?.replace('integer', 'int') ?? 'decimal(20,0)'];
    case 'decimal':
      return decimalNames(kind, { precision: 38, scale: 38 }, [10, 20, 30, 0]);
    case 'float':
      return [kind.bits === 32 ? 'real' : 'float'];
    case 'boolean':
      return ['bit'];
    case 'text': {
      // Some characters take two units here.
      const units = (kind.length ?? 0) * (kind.utf16 || kind.labels ? 1 : 2);
      const varying = `nvarchar(${units > 0 && units <= LONGEST_NVARCHAR ? units : 'max'})`;
      return kind.padded && kind.length && kind.length <= LONGEST_PADDED
        ? [`nchar(${kind.length})`, varying]
        : [varying];
    }
    case 'binary':
      if (!kind.length || kind.length > LONGEST_VARBINARY) return ['varbinary(max)'];
      return [`${kind.padded && kind.length <= LONGEST_PADDED ? 'binary' : 'varbinary'}(${kind.length})`];
    case 'uuid':
      return ['uniqueidentifier'];
    case 'date':
      return ['date'];
    case 'time':
      return [`time(${Math.min(kind.precision, 7)})`];
    case 'timestamp':
      return [`${kind.zoned ? 'datetimeoffset' : 'datetime2'}(${Math.min(kind.precision, 7)})`];
    default:
      return ['nvarchar(max)'];
  }
}

function describe(declared: string): ColumnType {
  const { words, sizes } = parseTypeName(declared);
  const typeName = words === 'integer' ? 'int' : words;
  const [size = /^(decimal|numeric)$/.test(typeName) ? '18' : /time/.test(typeName) ? '7' : '1', scale = '0'] = sizes;
  const isMoney = typeName.endsWith('money');
  return columnType({
    typeName,
    maxLength: size === 'max' ? -1 : Number(size) * (typeName.startsWith('n') ? 2 : 1),
    precision: isMoney ? 19 : Number(size),
    scale: isMoney ? 4 : Number(/time/.test(typeName) ? size : scale),
    collation: /char$/.test(typeName) ? COLLATION : null,
  });
}

export function propertyStatement(
  name: string,
  text: string,
  { schema = '', table, column }: CommentPlace,
  kind = 'TABLE',
): string {
  const levels = ['SCHEMA', schema, kind, table, ...(column === undefined ? [] : ['COLUMN', column])];
  const literals = [name, text, ...levels].map(singleLiteral);
  return `EXEC sp_addextendedproperty ${literals.join(', ')}`;
}

/** A table that has never had a row gives the new seed itself, and any other the number after it. */
export function reseed(sqlName: string, increment: bigint, next: bigint): string {
  // Babelfish misreads an N before the name in DBCC, and only a name that is not ASCII needs one.
  const name = singleLiteral(sqlName).slice(isAscii(sqlName) ? 1 : 0);
  const to = (value: bigint) => `DBCC CHECKIDENT (${name}, RESEED, ${value}) WITH NO_INFOMSGS`;
  const last = next - increment;
  const isBehind = (goal: bigint) => `IDENT_CURRENT(${name}) ${increment < 0n ? '>' : '<'} ${goal}`;
  return `IF NOT EXISTS (SELECT 1 FROM ${sqlName}) AND ${isBehind(next)} ${to(next)} ELSE IF ${isBehind(last)} ${to(last)}`;
}

export const tableWriter: TableWriter = {
  product: 'SQL Server',
  quote: bracketed,
  text: textLiteral,
  usualSchema: 'dbo',
  names: { longest: 128, ignoreCase: true },
  typesFor,
  describe,
  keyBytes(type) {
    if (type.kind === 'text' || type.kind === 'binary')
      return (type.length ?? Number.POSITIVE_INFINITY) * (type.base.startsWith('n') ? 2 : 1);
    return type.incomparable ? Number.POSITIVE_INFINITY : type.kind === 'integer' ? 8 : 17;
  },
  // A primary key is the clustered index.
  keyLimit: (role) => (role === 'primary key' ? 900 : 1700),
  nullsClash: true,
  inline: 'primary key',
  identity: ({ type, increment }) =>
    type.kind === 'integer' || (type.kind === 'decimal' && type.scale === 0)
      ? `IDENTITY(${increment.startsWith('-') ? -1 : 1}, ${increment})`
      : undefined,
  moveCounter: ({ schema, table, increment }, next) => [reseed(qualified(bracketed, schema, table), increment, next)],
  hasSteps: true,
  mostIdentities: 1,
  literal(type, cell) {
    const native = toNative(type, cell);
    return type.kind === 'binary' || ((type.kind === 'boolean' || isNumeric(type)) && isNumeral(native))
      ? native
      : textLiteral(native);
  },
  defaultOf(type, value) {
    if (typeof value === 'object') return value.literal;
    if (value === 'uuid') return type.kind === 'uuid' ? 'newid()' : 'lower(cast(newid() as nvarchar(36)))';
    if (type.kind === 'text') return 'convert(nvarchar(19), sysutcdatetime(), 120)';
    if (type.kind === 'timestamp' && type.zoned) return 'sysdatetimeoffset()';
    return value === 'now' ? 'sysdatetime()' : 'sysutcdatetime()';
  },
  // There is no RESTRICT, and NO ACTION refuses the same changes.
  action: (action, isNullable) =>
    action === 'RESTRICT' ? 'NO ACTION' : action.startsWith('SET') && !isNullable ? undefined : action,
  hasOneCascadePath: true,
  comment: (text, place) =>
    text.length > LONGEST_PROPERTY ? undefined : { statement: propertyStatement('MS_Description', text, place) },
  columnOptions: ({ collation }) => (collation ? `COLLATE ${collation}` : ''),
};
