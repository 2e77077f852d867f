import { sql } from 'kysely';
import { togetherByName } from '../../support/together.ts';
import type { TriggerSources } from '../shared/trigger-effects.ts';
import type { PostgresSession } from './session.ts';

/** In older versions of TimescaleDB, this trigger tells a continuous aggregate which rows have changed. */
export const AGGREGATE_TRIGGER = sql.lit('ts_cagg_invalidation_trigger');

/**
 * Tests a row of pg_trigger. Before version 15, a partition's copy of its table's trigger is marked as internal.
 * TimescaleDB's own triggers are not marked.
 */
export const IS_USER_TRIGGER = sql`((not tgisinternal or tgconstraint = 0) and tgname not in ('ts_insert_blocker', ${AGGREGATE_TRIGGER}))`;

/** These come with the server, and only change the row that fires them. */
const ROW_ONLY = [
  'moddatetime',
  'tsvector_update_trigger',
  'tsvector_update_trigger_column',
  'insert_username',
  'autoinc',
  'suppress_redundant_updates_trigger',
];

/** The text of the function `p`, in the language `l`. Other languages hide their SQL in strings. */
const BODY = sql`case
  when l.lanname = 'sql' and p.prosrc = '' then pg_get_functiondef(p.oid)
  when l.lanname in ('sql', 'plpgsql') then p.prosrc
  when p.proname in (${sql.join(ROW_ONLY.map((name) => sql.lit(name)))}) then '' end`;

export async function readTriggerSources(session: PostgresSession): Promise<TriggerSources> {
  // The bits of tgtype say which events fire it.
  const triggers = session.query<TriggerSources['triggers'][number]>(sql`
    select distinct on (n.nspname, c.relname, tgname) n.nspname as schema, c.relname as table, tgname as name,
      tgenabled = 'A' as always, ${BODY} as body,
      array(select event from (values (4, 'insert'), (8, 'delete'), (16, 'update')) e (bit, event) where tgtype & bit > 0) as events
    from pg_trigger join pg_class c on c.oid = coalesce(pg_partition_root(tgrelid)::oid, tgrelid)
    join pg_namespace n on n.oid = c.relnamespace
    join pg_proc p on p.oid = tgfoid join pg_language l on l.oid = p.prolang
    where ${IS_USER_TRIGGER} and tgenabled in ('O', 'A')
    order by n.nspname, c.relname, tgname`);
  // Only a volatile function can write, and one that is written in C is taken not to.
  const routines = session.query<TriggerSources['routines'][number]>(sql`
    select p.proname as name, ${BODY} as body
    from pg_proc p join pg_language l on l.oid = p.prolang join pg_namespace n on n.oid = p.pronamespace
    where p.provolatile = 'v' and p.prorettype <> 'trigger'::regtype and l.lanname not in ('c', 'internal')
      and n.nspname not in ('pg_catalog', 'information_schema')`);
  return togetherByName({ triggers, routines });
}
