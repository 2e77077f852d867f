import { resolve } from 'node:path';
import type { Project } from '../../../config/project.ts';
import type { RootConfig } from '../../../config/schema.ts';
import { lookUp } from '../../../core/look-up.ts';
import type { Masks } from '../../../core/masking/masks.ts';
import type { Entity } from '../../../core/model/entities.ts';
import type { Field } from '../../../core/model/field.ts';
import { fieldName, plainField } from '../../../core/model/field.ts';
import { parseFilter, parseOrdering } from '../../../core/model/filters.ts';
import { keyOf } from '../../../core/model/reference-values.ts';
import type { Column, Table } from '../../../dialects/catalog.ts';
import { DatabaseError, type Ordering, type RowQuery, type RowSource } from '../../../dialects/database.ts';
import { chunks, unique } from '../../../support/collections.ts';
import { ForbiddenError, RequestError } from '../../../support/errors.ts';
import { counted, namesOf, sample } from '../../../support/names.ts';
import { uuidSpellings } from '../../../values/compare.ts';
import { copyRow, type RowBlock } from '../../../values/row-block.ts';
import type { Row } from '../../../values/types.ts';
import type { RootChoice, SourceContext } from '../../context.ts';
import type { RecordsFields } from '../../request.ts';
import type { PlanState } from './plan-state.ts';
import { sampledKeys } from './sample.ts';

/** A query with an order cannot be split by the dialect, so it must fit even a small packet. */
const KEYS_PER_ORDERED_QUERY = 10_000;

export type RootQuery = Pick<RowQuery, 'keys' | 'conditions' | 'order' | 'limit'>;

/** One root's part of a request. */
export type RootFields = Omit<RootConfig, 'entity'> & Pick<RecordsFields, 'idsFrom' | 'idsColumn' | 'verbose'>;

export interface RootInput {
  context: SourceContext;
  /** Its rows are not masked. */
  source: RowSource;
}

/** Turns the filters, order, limit, sample and ids into a query on the root. */
export async function rootQuery(
  state: PlanState,
  root: Entity,
  request: RootFields,
  { context: { project, remote }, source }: RootInput,
  earlier: RootChoice | undefined,
): Promise<{ query: RootQuery; idsNotFound: string[] | undefined }> {
  const conditions = (request.filter ?? []).map((text) => parseFilter(root.table, text, state.warnings));
  const ownOrder = request.orderBy ? [parseOrdering(root.table, request.orderBy)] : [];
  if (remote) {
    const byIds = request.ids ? root.key.map(plainField) : [];
    refuseMaskedFilters(state.masks, root.table, { filter: conditions, orderBy: ownOrder, ids: byIds });
  }
  const named = [...root.key, ...[...conditions, ...ownOrder].map(({ column }) => column)];
  state.checkReadable(state.source, root.table, named);
  const { limit, sample: share } = request;
  const order = limit !== undefined || request.verbose ? withTieBreakers(root, ownOrder) : ownOrder;

  let { keys, idsNotFound } = earlier ?? (await findIds(state, root, request, project));
  if (idsNotFound?.length) {
    const missing = `${counted(idsNotFound.length, 'id')} of the list ${idsNotFound.length === 1 ? 'is' : 'are'}`;
    state.warnings.add(`${missing} not in ${root.name}: ${sample(idsNotFound, 10)}.`);
  }
  if (share && !earlier) keys = await sampledKeys(source, root, share, keys ?? { conditions, order, limit });
  return { query: { conditions, order, limit, keys: keys && { columns: root.key, tuples: keys } }, idsNotFound };
}

/** Runs the query on the root. Its keys go in chunks, since hundreds of thousands would not fit in one statement. */
export async function* rootRows(
  { source: { rows } }: PlanState,
  { keys, limit, ...query }: RowQuery,
): AsyncGenerator<RowBlock> {
  if (!keys || keys.tuples.length <= KEYS_PER_ORDERED_QUERY) {
    yield* rows.byRealKeys.select({ ...query, keys, limit });
    return;
  }
  let { tuples } = keys;
  if (limit !== undefined && limit < tuples.length) {
    // No chunk knows which rows come first over all. So the table's keys are read in order, until enough are listed ones.
    const listed = new Set(tuples.map(keyOf));
    const first: Row[] = [];
    for await (const block of rows.byRealKeys.select({ ...query, columns: keys.columns, measure: undefined })) {
      for (const key of rows.real(keys.columns, block.rows())) if (listed.has(keyOf(key))) first.push(key);
      if (first.length >= limit) break;
    }
    tuples = first.slice(0, limit);
  }
  for (const some of chunks(tuples, KEYS_PER_ORDERED_QUERY))
    yield* rows.byRealKeys.select({ ...query, keys: { ...keys, tuples: some } });
}

/** A remote caller may not filter on a masked value: the rows that come back would reveal it. */
export function refuseMaskedFilters(
  masks: Masks,
  table: Table,
  uses: Record<string, readonly Pick<Field, 'column' | 'path'>[]>,
): void {
  for (const [field, places] of Object.entries(uses)) {
    const masked = places.find((place) => isMaskedPlace(masks, table, place));
    if (!masked) continue;
    const why = masks.touches(masked) ? 'is masked' : 'may be computed from a masked column';
    throw new ForbiddenError(
      `${fieldName(table, masked)} ${why}, so remote callers cannot select or order by it.`,
      field,
    );
  }
}

export function isMaskedPlace(masks: Masks, table: Table, place: Pick<Field, 'column' | 'path'>): boolean {
  return masks.touches(place) || (place.column.generated && masks.changes(table.columns));
}

/** The server is the judge of whether a filter's value suits its column. */
export function asFilterError(error: unknown, { filter, orderBy }: RootFields): unknown {
  if (!(error instanceof DatabaseError && error.fault.kind === 'input' && (filter?.length || orderBy))) return error;
  const what = filter?.length ? 'A filter' : 'The order';
  return new RequestError(`${what} does not suit its column: ${error.message}.`, filter?.length ? 'filter' : 'orderBy');
}

/** Makes an order total, so that a limit takes the same rows in every run. */
export function withTieBreakers({ key, columns }: Entity, order: readonly Ordering[]): Ordering[] {
  const rest = key.length > 0 ? key : columns.filter(({ type }) => !['json', 'array', 'other'].includes(type.kind));
  return [...order, ...rest.map((column) => ({ column, path: [], descending: false }))];
}

async function findIds(state: PlanState, root: Entity, request: RootFields, project: Project): Promise<RootChoice> {
  const { table, key } = root;
  const field = request.idsFrom ? 'idsFrom' : 'ids';
  if (!request[field]) return { keys: undefined, idsNotFound: undefined };
  if (key.length === 0)
    throw new RequestError(`${table.name} has no key, so its rows have no ids. Use a filter.`, field);

  let ids = (request.ids ?? []).map((id) => idParts(root, id));
  if (request.idsFrom) {
    const { readIdList } = await import('./id-list.ts');
    const options = { key, entityNames: [root.name, table.localName], column: request.idsColumn };
    ids = await readIdList(resolve(project.cwd, request.idsFrom), options);
  } else if (ids.some((id) => id.length !== key.length)) {
    throw new RequestError(`Each id of ${root.name} must be written as ${namesOf(key).join(',')}.`, field);
  }

  const { found, missing } = await lookUpIds(state, root, ids);
  return { keys: state.source.rows.real(key, found), idsNotFound: unique(missing.map((id) => id.join(','))) };
}

export function idParts({ key }: Entity, id: string): string[] {
  return (key.length > 1 ? id.split(',') : [id]).map((part) => part.trim());
}

/** The keys of the rows that a user's ids name, as the plan holds them, and the ids that name none. */
export async function lookUpIds(state: PlanState, { table, key }: Entity, ids: readonly string[][]) {
  const missing = new Set(ids);
  const found = new Map<string, Row>();
  const find = async (items: { id: string[]; values: string[] }[]) => {
    const lookup = {
      table,
      columns: key,
      by: key,
      items,
      valuesOf: ({ values }: { values: Row }) => values,
      loose: true,
    };
    for await (const entries of lookUp<(typeof items)[number]>(state.source.rows.byRealKeys, lookup)) {
      for (const [{ id }, row] of entries) {
        missing.delete(id);
        const values = copyRow(row);
        found.set(keyOf(values), values);
      }
    }
  };
  await find(ids.map((id) => ({ id, values: id })));
  await find([...missing].flatMap((id) => otherSpellings(key, id).map((values) => ({ id, values }))));
  return { found: [...found.values()], missing: [...missing] };
}

/** The id in each way in which text columns may spell its UUIDs. Empty if it has none. */
function otherSpellings(key: readonly Column[], id: readonly string[]): string[][] {
  const parts = key.map(({ type }, at) => uuidSpellings(type, id[at] ?? ''));
  if (parts.every(({ length }) => length === 0)) return [];
  return id.reduce<string[][]>(
    (starts, part, at) =>
      starts.flatMap((start) => unique([part, ...(parts[at] ?? [])]).map((next) => [...start, next])),
    [[]],
  );
}
