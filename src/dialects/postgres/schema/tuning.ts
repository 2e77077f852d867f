// Settings under which the server builds an index, or checks a foreign key, sooner. None changes what is made.

import pg from 'pg';

const literal = pg.escapeLiteral;

const NAME = /(?:"(?:[^"]|"")+"|\w+)/.source;
const PLAIN_KEY = new RegExp(
  String.raw`^ALTER TABLE (${NAME}\.${NAME}) ADD CONSTRAINT ${NAME} FOREIGN KEY \((${NAME})\)`,
);
const PLAIN_BTREE = new RegExp(
  String.raw`^(?:ALTER TABLE (?:ONLY )?(${NAME}\.${NAME}) ADD (?:CONSTRAINT ${NAME} )?(?:PRIMARY KEY|UNIQUE)|CREATE (?:UNIQUE )?INDEX ${NAME} ON (${NAME}\.${NAME})(?: USING btree)?) \(`,
);

/** Queries that change settings, for the transaction that runs this statement. */
export function tuningFor(statement: string): string[] {
  return [...sortSettings(statement), ...joinSetting(statement)];
}

/**
 * A small table's index is sorted quickest by one process, in pieces that fit the processor's cache. On the table
 * benchmark that takes a third less CPU time than the server's defaults. A large table keeps those, and its workers.
 */
function sortSettings(statement: string): string[] {
  const [, ofKey, table = ofKey] = PLAIN_BTREE.exec(statement) ?? [];
  if (!table) return [];
  return [
    `select set_config('max_parallel_maintenance_workers', '0', true), set_config('maintenance_work_mem', '4MB', true)
      from pg_class where oid = to_regclass(${literal(table)}) and relkind = 'r'
        and pg_relation_size(oid) < pg_size_bytes('128MB') and current_setting('temp_file_limit') = '-1'`,
  ];
}

/**
 * With no statistics yet, the server checks a new foreign key by hashing the parent. Merging the two indexes takes less
 * than half as long, if the rows are frozen, so that the table itself need not be read.
 */
function joinSetting(statement: string): string[] {
  const [, table, column] = PLAIN_KEY.exec(statement) ?? [];
  if (!table || !column) return [];
  return [
    `select set_config('enable_hashjoin', 'off', true) from pg_index i join pg_class c on c.oid = indrelid
      join pg_attribute on attrelid = indrelid and attnum = indkey[0]
      where indrelid = to_regclass(${literal(table)}) and attname = (parse_ident(${literal(column)}))[1]
        and indpred is null and relallvisible > 0 and pg_index_column_has_property(indexrelid, 1, 'orderable')`,
  ];
}
