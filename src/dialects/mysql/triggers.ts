import { sql } from 'kysely';
import { unique } from '../../support/collections.ts';
import { together } from '../../support/together.ts';
import type { Catalog, WriteEvent } from '../catalog.ts';
import type { TriggerSources } from '../shared/trigger-effects.ts';
import { grammar } from './grammar.ts';
import { privilegeTest } from './grants.ts';
import type { MysqlSession } from './session.ts';

/** Returns a test of whether the catalog would show a table's triggers to this user. */
export async function readTriggerVisibility(
  session: MysqlSession,
): Promise<(schema: string, table: string) => boolean> {
  // A recent MariaDB lists triggers to whoever may write to the table, with NULL for their text. So its column for that
  // text is nullable. Older ones, like MySQL, list them only under the TRIGGER privilege.
  const listsAll =
    session.isMariaDb &&
    (await session.value(sql`select is_nullable from information_schema.columns
      where table_schema = 'information_schema' and table_name = 'TRIGGERS' and column_name = 'ACTION_STATEMENT'`)) ===
      'YES';
  if (listsAll) return () => true;
  const lines = await session.query<Record<string, string>>(sql`show grants`);
  return privilegeTest(lines.flatMap(Object.values), 'TRIGGER');
}

export async function readTriggerSources(session: MysqlSession, { tables }: Catalog): Promise<TriggerSources> {
  const schemas = sql.raw(unique(tables.map(({ schema }) => grammar.text(schema))).join());
  const [triggers, routines] = await together([
    session.query<{
      schema: string;
      table: string;
      name: string;
      event: WriteEvent;
      body: string | null;
    }>(sql`
    select event_object_schema as ${sql.id('schema')}, event_object_table as ${sql.id('table')}, trigger_name as name,
      lower(event_manipulation) as event, nullif(action_statement, '') as body
    from information_schema.triggers where event_object_schema in (${schemas}) order by trigger_name`),
    session.query<TriggerSources['routines'][number]>(sql`
    select routine_name as name, nullif(routine_definition, '') as body
    from information_schema.routines where routine_schema in (${schemas})`),
  ]);
  return {
    triggers: triggers.map(({ event, ...trigger }) => ({ ...trigger, events: [event], always: false })),
    routines,
    isMysql: true,
  };
}
