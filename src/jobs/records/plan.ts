// A records job is a chain of stages. Each takes the results of those before it, and returns its own:
//
//   select   which of the source's rows to take
//   match    which of those the target has, and under which keys
//   check    what to do with each, and whether the target will take that
//   write
//
// The first three make the plan, and only read.

import { sourceTag } from '../../core/ledger/fingerprint.ts';
import { identityOf } from '../../core/ledger/id-map.ts';
import { Ledger } from '../../core/ledger/ledger.ts';
import { LargeObjectMap, reviewPointers } from '../../core/load/large-objects.ts';
import { annotateCatalogs } from '../../core/mapping/annotate.ts';
import { together } from '../../support/together.ts';
import type { JobContext } from '../context.ts';
import { withSwapAdvice } from '../direction.ts';
import { prepareTarget } from '../target.ts';
import type { RecordsPlan } from './check/check.ts';
import { checkRecords } from './check/check.ts';
import { checkFreshIds, findIdMap } from './check/fresh-ids.ts';
import { matchRecords } from './match/match.ts';
import { Refresh } from './refresh/refresh.ts';
import type { RefreshScope } from './refresh/selections.ts';
import { pointersOfAll } from './select/large-objects.ts';
import { type SelectInput, selectRecords } from './select/select.ts';

export interface JobPlan extends RecordsPlan {
  refresh: Refresh | undefined;
}

/** Both databases must be inside a snapshot. */
export async function planRecords(
  input: SelectInput & { context: JobContext },
  scope?: RefreshScope,
): Promise<JobPlan> {
  const { request, context, source, target } = input;
  const [sourceCatalog, targetCatalog, sameDatabase] = await together([
    source.readCatalog(),
    target.readCatalog(),
    target.isSameDatabase(source),
  ]);
  // With no tables on either side, the source is the one to mend.
  if (sourceCatalog.tables.length > 0) prepareTarget(targetCatalog, context);
  annotateCatalogs(context.project.config, sourceCatalog, targetCatalog);
  const notes = new Set<string>();
  const identity = identityOf(context.source, sourceCatalog);
  const [selection, , idMap, refresh] = await together([
    selectRecords({ ...input, parts: scope?.parts }, sourceCatalog, targetCatalog, sameDatabase),
    request.label !== undefined && Ledger.checkUsable(target, targetCatalog),
    findIdMap(target, targetCatalog, notes),
    scope && Refresh.open(scope, context, { database: target, catalog: targetCatalog }, sourceTag(identity)),
  ]);

  // Matching compares rows as they would be written, so the objects' ids in the target must be known by then.
  const review = await reviewPointers(source, await pointersOfAll(selection.state, selection.sets), sameDatabase);
  for (const warning of [...review.warnings, ...notes]) selection.state.warnings.add(warning);
  selection.state.largeObjects = await LargeObjectMap.plan(source, target, review.copied);

  const lines = await idMap?.linesOf(
    target,
    selection.sets.map((set) => set.targetTable),
  );
  const matches = await matchRecords(selection, { source: identity, lines: lines ?? new Map(), copies: refresh });

  const triggers = request.triggers ?? context.target.triggers ?? 'run';
  const checked = await checkRecords(selection, matches, {
    request,
    triggers,
    sameDatabase,
    creating: context.creating,
    refresh,
  }).catch((error: unknown) => Promise.reject(withSwapAdvice(error, context, targetCatalog)));
  const remembers = await checkFreshIds(checked.sets, idMap);
  return {
    ...selection,
    ...checked,
    idMap,
    remembersAs: remembers ? identity : undefined,
    sourceTag: sourceTag(identity),
    refresh,
  };
}
