// Merges the results of a job's attempts, so that a retried job reports as one run.

import { sum, unique } from '../../support/collections.ts';
import type { JobRequest } from '../request.ts';
import type {
  CreationResult,
  JobResult,
  PreviewResult,
  RecordsResult,
  TableResult,
  TablesResult,
  UndoResult,
} from '../result.ts';
import { writtenCount } from '../result.ts';
import { wasWritten } from '../tables/sync-changes.ts';

const isLoad = (result: JobResult): result is TablesResult => 'sameServer' in result && !result.dryRun;

const isUndo = (result: JobResult): result is UndoResult => 'mode' in result && result.mode === 'undo';

export function hasWritten(result: JobResult): boolean {
  if ('entities' in result) return writtenCount(result) > 0;
  if (isLoad(result)) return result.tables.some(wasWritten);
  if ('previews' in result) return result.previews.some(({ dropped, files }) => dropped || files.deleted > 0);
  return isUndo(result) && result.files.deleted + sum(result.tables, ({ deleted }) => deleted) > 0;
}

/** The request for a later run of a job. It goes on with a preview that the earlier one made, and does not drop it again. */
export function continuedRequest(request: JobRequest, earlier: JobResult | undefined): JobRequest {
  const isNew = earlier?.preview?.created || earlier?.preview?.reset;
  return 'reset' in request && isNew ? { ...request, reset: false } : request;
}

/** The later run saw what the earlier one wrote as already there. */
export function combinedResult(earlier: JobResult | undefined, later: JobResult): JobResult {
  if (!earlier || earlier.target !== later.target) return later;
  if ('entities' in earlier && 'entities' in later)
    return { ...later, ...common(earlier, later), ...combinedRecords(earlier, later) };
  if (isLoad(earlier) && isLoad(later))
    return { ...later, ...common(earlier, later), ...combinedTables(earlier, later) };
  if (isUndo(earlier) && isUndo(later)) return { ...later, tables: earlier.tables };
  if ('previews' in earlier && 'previews' in later)
    return { ...later, previews: [...earlier.previews.filter(({ dropped }) => dropped), ...later.previews] };
  return later;
}

function common(earlier: RecordsResult | TablesResult, later: RecordsResult | TablesResult) {
  // Only records need this warning. A table job compares each table before it decides to leave that alone.
  const unverified =
    'entities' in later && later.verification
      ? ['The job was interrupted, and only what it wrote after that was verified. Run db verify.']
      : [];
  return {
    durationMs: earlier.durationMs + later.durationMs,
    status: later.success ? later.status : ('partial' as const),
    warnings: unique([...later.warnings, ...unverified]),
    ...(earlier.creation && later.creation && { creation: combinedCreation(earlier.creation, later.creation) }),
    ...(earlier.preview && later.preview && { preview: combinedPreview(earlier.preview, later.preview) }),
  };
}

function combinedPreview(earlier: PreviewResult, later: PreviewResult): PreviewResult {
  return { ...later, created: earlier.created || later.created, reset: earlier.reset || later.reset };
}

/** The later run planned only what was still missing. */
function combinedCreation(earlier: CreationResult, later: CreationResult): CreationResult {
  const leftOut = new Map([...earlier.leftOut, ...later.leftOut].map((each) => [JSON.stringify(each), each]));
  const missing = later.objects.length - later.created;
  return { ...earlier, created: Math.max(0, earlier.objects.length - missing), leftOut: [...leftOut.values()] };
}

function combinedRecords(
  earlier: RecordsResult,
  later: RecordsResult,
): Pick<RecordsResult, 'entities' | 'files' | 'refresh'> {
  const entities = later.entities.map((now) => {
    const {
      created = 0,
      updated = 0,
      renumbered = 0,
    } = earlier.entities.find(({ entity }) => entity === now.entity) ?? {};
    return {
      ...now,
      alreadyInTarget: Math.max(0, now.alreadyInTarget - created),
      toCreate: now.toCreate + created,
      toUpdate: now.toUpdate + updated,
      renumbered: Math.max(now.renumbered, renumbered),
      created: now.created + created,
      updated: now.updated + updated,
    };
  });
  const [{ copied, bytes, routes }, { files }] = [earlier.files, later];
  // Rows are deleted in one transaction, so by one attempt.
  const left = earlier.refresh?.left.some(({ deleted }) => deleted > 0) ? earlier.refresh.left : undefined;
  return {
    entities,
    ...(left && later.refresh && { refresh: { ...later.refresh, left } }),
    files: {
      ...files,
      alreadyInTarget: Math.max(0, files.alreadyInTarget - copied),
      toCopy: files.toCopy + copied,
      copied: files.copied + copied,
      // The earlier plan counted all of them.
      ...(copied > 0 && { bytes, ...(routes && { routes }) }),
    },
  };
}

function combinedTables(earlier: TablesResult, later: TablesResult): Pick<TablesResult, 'tables' | 'totalRows'> {
  const tables = later.tables.map((now) => {
    const before = earlier.tables.find(({ table }) => table === now.table);
    if (before?.rowsInserted !== undefined) return combinedSync(before, now);
    if (before?.status !== 'success') {
      // Parts of a split table may have been committed.
      const rows = Math.min(before?.rowsTransferred ?? 0, now.rowsSkipped);
      return { ...now, rowsTransferred: now.rowsTransferred + rows, rowsSkipped: now.rowsSkipped - rows };
    }
    if (now.rowsTransferred > 0 && now.rowsSkipped < before.rowsTransferred) {
      // The later attempt finds equal what the earlier one has written.
      const { rowsUnchanged } = now;
      return rowsUnchanged ? { ...now, rowsUnchanged: Math.min(rowsUnchanged, before.rowsUnchanged ?? 0) } : now;
    }
    return { ...before, rowsTransferred: before.rowsTransferred + now.rowsTransferred };
  });
  return { tables, totalRows: sum(tables, ({ rowsTransferred }) => rowsTransferred) };
}

function combinedSync(before: TableResult, now: TableResult): TableResult {
  if (now.status !== 'success') return before.status === 'success' ? before : now;
  const added = (field: 'rowsInserted' | 'rowsUpdated' | 'rowsDeleted') => (before[field] ?? 0) + (now[field] ?? 0);
  const [rowsInserted, rowsUpdated, rowsDeleted] = [added('rowsInserted'), added('rowsUpdated'), added('rowsDeleted')];
  const rowsUnchanged = Math.max(0, now.rowsTransferred - rowsInserted - rowsUpdated);
  return { ...now, rowsInserted, rowsUpdated, rowsDeleted, rowsUnchanged };
}
