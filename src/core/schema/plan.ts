// Decides which of the definitions in scope are made, and when.
//
// A table that cannot be made stops the job, since its rows would have nowhere to go. Anything else is left out, with
// whatever needs it, and is listed.

import { explain } from '../../dialects/ddl/definitions.ts';
import { type Definition, type Inventory, type Obstacle, type Omission, STAGES } from '../../dialects/schema.ts';
import { groupBy, unique } from '../../support/collections.ts';
import { sample } from '../../support/names.ts';
import { keysOfOldTables, laggingSequences, nameClashes } from './existing.ts';
import { type Existing, inScope, type Scope } from './scope.ts';

export interface SchemaPlan {
  /** In order within each stage. */
  steps: Definition[];
  omissions: Omission[];
  /** Why the job cannot be done. */
  problems: string[];
  warnings: string[];
  /** The ids of the tables, and of all that they cannot be made without. */
  required: Set<string>;
  /** What this run makes or finishes, and adds other things to. A rerun must know them. */
  owners: Definition[];
}

export interface PlanTarget extends Existing, Pick<Inventory, 'takenNames' | 'counters'> {
  defaultSchema: string;
  obstacleTo(definition: Definition): Obstacle | undefined;
  /** The target has this table under a name that differs in case or underscores, which the source's SQL does not use. */
  isRenamed(id: string): boolean;
}

const isTable = ({ kind, stage }: Definition) => kind === 'table' || (kind === 'partition' && stage === 'tables');

export function planSchema(definitions: readonly Definition[], scope: Scope, target: PlanTarget): SchemaPlan {
  const byId = new Map(definitions.map((each) => [each.id, each]));
  const covered = inScope(definitions, scope, target, target.defaultSchema);
  const missing = covered.filter(({ id }) => !target.has(id));
  const missingIds = new Set(missing.map(({ id }) => id));
  // A table that was there has keys of its own, under whatever names.
  const isAtHand = (id: string): boolean =>
    !target.isRenamed(id) && (target.has(id) || missingIds.has(id) || Boolean(byId.get(id)?.partOf.some(target.has)));
  const describe = (id: string) => {
    const { kind, name } = byId.get(id) ?? { kind: 'object', name: id.slice(id.indexOf(' ') + 1).replaceAll('"', '') };
    return `the ${kind} ${name}`;
  };

  /** For each that is not made: the first thing in its chain of needs that is not. */
  const causes = new Map<string, Omission>();
  const omissions: Omission[] = [];
  const blockedTables: { name: string; cause: Omission }[] = [];
  for (const each of missing) {
    const { id, kind, name, needs, partOf, reason, remedy } = each;
    const lacking = needs.find((need) => causes.has(need) || !isAtHand(need));
    const fate = lacking && target.isRenamed(lacking) ? 'which has another name in the target' : 'which is left out';
    const obstacle = reason
      ? { reason, ...(remedy && { statement: remedy }) }
      : lacking
        ? { reason: `It needs ${describe(lacking)}, ${fate}.` }
        : target.obstacleTo(each);
    if (!obstacle) continue;
    const omission = { kind, name, ...obstacle };
    const cause = causes.get(lacking ?? '') ?? omission;
    causes.set(id, cause);
    if (isTable(each) && !reason) blockedTables.push({ name, cause });
    else if (!partOf.some((owner) => causes.has(owner))) omissions.push(omission);
  }

  const steps = missing.filter(({ id, statements }) => !causes.has(id) && statements.length > 0);
  const required = new Set(steps.filter(isTable).map(({ id }) => id));
  for (const id of required) for (const need of byId.get(id)?.needs ?? []) if (missingIds.has(need)) required.add(need);
  const ownerIds = new Set(steps.flatMap(({ partOf }) => partOf));
  const isOwner = (each: Definition) =>
    (isTable(each) || ownerIds.has(each.id) || target.isUnfinished(each.id)) &&
    !causes.has(each.id) &&
    (!target.has(each.id) || target.isUnfinished(each.id));
  const owners = covered.filter(isOwner);
  const newIds = new Set(owners.map(({ id }) => id));
  const ownerOf = (each: Definition) => byId.get(each.partOf[0] ?? '') ?? each;
  // What a table has from an earlier run, such as a partition, is not in its own way.
  const named = definitions.filter(
    ({ id, partOf: [owner = ''] }) =>
      !causes.has(id) && (required.has(id) || newIds.has(owner)) && !(target.has(id) && target.has(owner)),
  );
  // A sequence or a type counts for a table that needs it.
  const users = new Map(steps.filter(isTable).flatMap((table) => table.needs.map((need) => [need, table] as const)));
  const tableOf = (each: Definition) =>
    isTable(each) ? each : (each.partOf.length === 0 && users.get(each.id)) || ownerOf(each);
  return {
    steps: inStages(steps, required),
    omissions: [...omissions, ...keysOfOldTables(definitions, newIds, target)],
    problems: [
      ...repeatedNames(missing),
      ...problemsOf(blockedTables),
      ...nameClashes(named, tableOf, target.takenNames),
    ],
    warnings: laggingSequences(definitions, covered, target),
    required,
    owners,
  };
}

/** What a table needs comes before the rows, and what needs something later comes last. */
function inStages(steps: readonly Definition[], required: ReadonlySet<string>): Definition[] {
  const ranks = new Map<string, number>();
  return steps.map((each) => {
    const own = STAGES.indexOf(each.stage);
    const stage = required.has(each.id)
      ? 'tables'
      : each.needs.some((id) => (ranks.get(id) ?? 0) > own)
        ? 'rest'
        : each.stage;
    ranks.set(each.id, STAGES.indexOf(stage));
    return { ...each, stage };
  });
}

/** Two schemas of the source can end up as one, when its default schema goes into the target's. */
function repeatedNames(definitions: readonly Definition[]): string[] {
  const tables = groupBy(definitions.filter(isTable), ({ id }) => id);
  return [...tables.values()].flatMap((same) =>
    same.length > 1
      ? `${same.map(({ name }) => name).join(' and ')} would be one table in the target. Give the target's environment the source's "schema".`
      : [],
  );
}

function problemsOf(blocked: readonly { name: string; cause: Omission }[]): string[] {
  const explained = blocked.map(({ name, cause }) => {
    const need = cause.name === name ? '' : `They need the ${cause.kind} ${cause.name}. `;
    return { name, why: need + explain(cause) };
  });
  return [...groupBy(explained, ({ why }) => why)].map(
    ([why, tables]) => `These tables cannot be created: ${sample(unique(tables.map(({ name }) => name)))}. ${why}`,
  );
}
