// Our own tables know rows by their keys. A load that puts other rows under those keys must make them forget.

import { ID_MAP, type IdLine, IdMap } from '../../core/ledger/id-map.ts';
import { Ledger } from '../../core/ledger/ledger.ts';
import { OwnTable } from '../../core/ledger/own-tables.ts';
import { lookUp } from '../../core/look-up.ts';
import { rowKey } from '../../dialects/catalog.ts';
import type { Database, TableSource } from '../../dialects/database.ts';
import { messageOf } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import type { Row } from '../../values/types.ts';
import type { TablesPlan } from './plan-types.ts';
import { makesEqual, type TableCopy } from './table-copy.ts';

/** The rows that labels stood for are gone, and undo must not take the new ones for them. */
export async function forgetLabels(
  { target, warnings }: TablesPlan,
  emptied: readonly TableCopy[],
  to: Database,
): Promise<void> {
  if (target.trackingTables.length === 0 || emptied.length === 0) return;
  try {
    await to.writing(async () =>
      (await Ledger.find(to, target))?.forgetTables(
        to,
        emptied.map((copy) => copy.target),
      ),
    );
  } catch (error) {
    warnings.add(
      `Labels still stand for rows of the tables that were emptied or synced, so undo could delete new ones: ${messageOf(error)}`,
    );
  }
}

/** Finds the fresh ids whose rows are gone, or that the load will replace. Call it before, and what it returns afterwards. */
export async function prepareToForgetIds(
  plan: TablesPlan,
  from: TableSource,
  to: Database,
): Promise<(loaded: readonly TableCopy[]) => Promise<void>> {
  const { target, copies, warnings } = plan;
  const stale = new Map<TableCopy, IdLine[]>();
  const isUsable =
    target.trackingTables.some(({ localName }) => localName === ID_MAP.name) && OwnTable.mayRead(target, ID_MAP);
  const idMap = isUsable
    ? await to.reading(async () => {
        const found = await IdMap.find(to, target);
        const lines = await found?.linesOf(
          to,
          copies.map((copy) => copy.target),
        );
        const note = async (copy: TableCopy) =>
          stale.set(copy, await staleAmong(lines?.get(copy.target.name) ?? [], copy, plan, from, to));
        await together(copies.map(note));
        return found;
      })
    : undefined;
  return async (loaded) => {
    const lines = loaded.flatMap((copy) => stale.get(copy) ?? []);
    if (!idMap || lines.length === 0) return;
    await to
      .writing(() => idMap.remove(to, lines))
      .catch((error: unknown) => {
        warnings.add(
          `${ID_MAP.name} still names rows that were replaced, so data transfer could take the new ones for them: ${messageOf(error)}`,
        );
      });
  };
}

async function staleAmong(
  lines: readonly IdLine[],
  copy: TableCopy,
  { request, masks }: TablesPlan,
  from: TableSource,
  to: Database,
): Promise<IdLine[]> {
  const key = rowKey(copy.target);
  const items = lines.filter(({ target_key }) => (JSON.parse(target_key) as Row).length === key.length);
  const valuesOf = ({ target_key }: IdLine) => JSON.parse(target_key) as Row;
  const staying = new Set<IdLine>();
  for await (const found of lookUp(to, {
    table: copy.target,
    columns: key,
    by: key,
    items: makesEqual(request) ? [] : items,
    valuesOf,
  }))
    for (const [line] of found) staying.add(line);

  if (
    (request.onConflict === 'update' || request.onConflict === 'replace') &&
    !request.noIdentity &&
    copy.key.length > 0
  ) {
    const by = copy.key.flatMap((column) => copy.pairs.find(({ target }) => target === column)?.source ?? []);
    // Files, and masked keys, cannot be asked whether they have a key.
    if (rowKey(copy.source).length === 0 || masks.changes(by)) staying.clear();
    for await (const found of lookUp(from, {
      table: copy.source,
      columns: by,
      by,
      items: [...staying],
      valuesOf,
      loose: true,
    }))
      for (const [line] of found) staying.delete(line);
  }
  return lines.filter((line) => !staying.has(line));
}
