import type { Column } from '../../dialects/catalog.ts';
import { unique } from '../../support/collections.ts';
import { present } from '../../support/errors.ts';
import { namesOf } from '../../support/names.ts';
import type { Row } from '../../values/types.ts';
import type { EntityResult, RecordDetail } from '../result.ts';
import { heldBackMessage } from './dangling.ts';
import type { RecordSet } from './record-set.ts';
import type { Outcome } from './write.ts';

/** Without an outcome, this is the entity's line in the plan. */
export function entityResult(set: RecordSet, outcome: Outcome | undefined, verbose: boolean | undefined): EntityResult {
  const { name, match, key } = set.entity;
  const toCreate = set.count('create', 'hold');
  const error = outcome && (outcome.error ?? heldBackMessage(set));
  return {
    entity: name,
    matchedBy: namesOf(match ?? (set.keyless ? set.fit.copied.map((pair) => pair.source) : key)),
    selected: set.selected,
    dependencies: set.size - set.selected,
    alreadyInTarget: set.size - toCreate,
    toCreate,
    toUpdate: set.count('update'),
    created: outcome?.created ?? 0,
    updated: outcome?.updated ?? 0,
    ...(error && { error }),
    ...(verbose && { records: recordDetails(set) }),
  };
}

function recordDetails(set: RecordSet): RecordDetail[] {
  const { key, match = [], table } = set.entity;
  const copied = set.fit.copied.map((pair) => pair.source);
  const others = set.keyless ? copied.slice(0, 4) : table.uniqueKeys.flat().filter((column) => copied.includes(column));
  const shown = unique([...key, ...match, ...others]);
  const named = (columns: Column[], values: Row) =>
    Object.fromEntries(columns.map(({ name }, at) => [name, values[at] ?? null]));
  return set.actions.map((action, index) => ({
    action: present(action),
    key: named(shown, set.sourceValues(index, shown)),
    ...(key.some((column) => set.moved.get(column)?.has(index)) && {
      targetKey: named(key, set.targetValues(index, key)),
    }),
  }));
}
