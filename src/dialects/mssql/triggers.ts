import { sql } from 'kysely';
import { together } from '../../support/together.ts';
import type { WriteEvent } from '../catalog.ts';
import { isWord, textOf, tokenize } from '../shared/tokenizer.ts';
import type { TriggerSources } from '../shared/trigger-effects.ts';
import type { MssqlSession } from './session.ts';

const EVENTS: WriteEvent[] = ['insert', 'update', 'delete'];

export async function readTriggerSources(session: MssqlSession): Promise<TriggerSources> {
  const [triggers, routines] = await together([
    session.query<{
      schemaName: string;
      owner: string;
      name: string;
      definition: string | null;
    }>(sql`
    select s.name as schemaName, o.name as owner, g.name, m.definition
    from sys.triggers g join sys.tables o on o.object_id = g.parent_id join sys.schemas s on s.schema_id = o.schema_id
    left join sys.sql_modules m on m.object_id = g.object_id where g.is_disabled = 0 order by g.name`),
    // A function cannot write.
    session.query<TriggerSources['routines'][number]>(sql`
    select p.name, m.definition as body from sys.procedures p left join sys.sql_modules m on m.object_id = p.object_id`),
  ]);
  return {
    triggers: triggers.map(({ schemaName, owner, name, definition }) => ({
      schema: schemaName,
      table: owner,
      name,
      always: false,
      ...eventsAndBody(definition),
    })),
    routines,
  };
}

/** The events stand between FOR, AFTER or INSTEAD OF, and the AS that starts the body. */
function eventsAndBody(definition: string | null): { events: WriteEvent[]; body: string | null } {
  const tokens = tokenize(definition ?? '');
  const first = tokens.findIndex((token) => isWord(token, 'for', 'after', 'instead'));
  const last = tokens.findIndex((token, at) => at > first && isWord(token, 'as'));
  if (!definition || first === -1 || last === -1) return { events: EVENTS, body: null };
  return {
    events: EVENTS.filter((event) => tokens.slice(first, last).some((token) => isWord(token, event))),
    body: textOf(definition, tokens.slice(last + 1)),
  };
}
