import type { RowDifference, TableComparison } from '../core/compare/differences.js';
import type { MaskedField } from '../core/masking/masked-field.js';
import type { Cell } from '../values/types.js';
export type { MaskedField, RowDifference, TableComparison };
/** A trigger of the target that runs for the job's rows. A result lists them only if there are any. */
export interface RunningTrigger {
    name: string;
    table: string;
}
/** What `--create` makes. */
export interface CreationResult {
    /** Whether the database itself was missing. */
    database: boolean;
    /** What the target lacked, and is to get. */
    objects: {
        kind: string;
        name: string;
    }[];
    /** How many of those now exist. */
    created: number;
    /** What the source has and the target does not get. `statement` is what an administrator can run for it. */
    leftOut: {
        kind: string;
        name: string;
        reason: string;
        statement?: string | undefined;
    }[];
}
export type ConflictStrategy = 'fail' | 'skip' | 'update' | 'replace';
export type Status = 'success' | 'partial' | 'failed';
interface PlanViewBase {
    /** The target's default schema, if a setting has chosen it. */
    targetSchema?: string;
}
interface ResultBase {
    success: boolean;
    status: Status;
    target: string;
    warnings: string[];
    /** Present unless the status is `success`. */
    error?: string;
    /** Present if the target is a preview, except in the plan of a job that fills one. */
    preview?: PreviewResult;
}
interface SourcedResult extends ResultBase {
    source: string;
    /** Present if the job masks anything. */
    masked?: MaskedField[];
}
export type JobResult = RecordsResult | TablesResult | TablesPlanResult | VerifyResult | UndoResult | LabelsResult | ExportResult | ImportResult | DropResult;
export type PlanView = RecordsPlanView | TablesPlanView | ({
    job: 'undo';
    result: UndoResult;
} & PlanViewBase) | {
    job: 'export';
    result: ExportResult;
    graph?: PlanGraph | undefined;
} | {
    job: 'drop';
    result: DropResult;
};
export interface TablesResult extends SourcedResult {
    triggers?: RunningTrigger[];
    creation?: CreationResult;
    dryRun: false;
    sameServer: boolean;
    /** In load order. */
    tables: TableResult[];
    totalRows: number;
    durationMs: number;
    verification?: Verification;
}
/** Under `sync`. The first two are among the transferred rows, and so is `rowsUnchanged`. */
export interface SyncedRows {
    rowsInserted?: number;
    rowsUpdated?: number;
    rowsDeleted?: number;
}
/** Under `sync`, in a dry run or a plan that somebody is asked to confirm. */
export interface RowsToSync {
    toInsert?: number;
    toUpdate?: number;
    toDelete?: number;
}
export interface TableResult extends SyncedRows {
    table: string;
    /** `skipped`: the table is unchanged, because another table failed. */
    status: 'success' | 'failed' | 'skipped';
    rowsTransferred: number;
    rowsSkipped: number;
    /** Under `sync` or `onConflict: 'update'`. Of `rowsTransferred`, those that were equal already, and so not written. */
    rowsUnchanged?: number;
    durationMs: number;
    error?: string;
}
export interface TablesPlanResult extends SourcedResult {
    triggers?: RunningTrigger[];
    creation?: CreationResult;
    dryRun: true;
    sameServer: boolean;
    tableCount: number;
    estimatedRows: number;
    /** In load order. */
    tables: ({
        name: string;
        rowCount: number;
        hasIdentity: boolean;
        dependsOn: string[];
    } & RowsToSync)[];
}
export interface TablesPlanView extends PlanViewBase {
    job: 'tables';
    request: {
        truncate?: boolean;
        sync?: boolean;
        cascade?: boolean;
        onConflict?: ConflictStrategy;
        resume?: boolean;
    };
    result: TablesPlanResult;
}
export interface RecordsResult extends SourcedResult {
    dryRun: boolean;
    durationMs: number;
    /** In creation order. */
    entities: EntityResult[];
    files: FilesResult;
    /** Present when the request gave ids. */
    idsNotFound?: string[];
    /** Present when the request has `why`. */
    why?: Explanation;
    label?: string;
    /** Present when the request has `refresh`. */
    refresh?: RefreshResult;
    triggers?: RunningTrigger[];
    creation?: CreationResult;
    verification?: Verification;
}
/** What a refresh does beside creating and updating rows, which `entities` counts. */
export interface RefreshResult {
    /** How many of the label's selections it took. */
    selections: number;
    /** Of the rows to create, those that the label had, and that somebody has deleted. */
    restored: number;
    /** The label's rows that have left the selection. Those that are kept as `changed` are in `edited` too. */
    left: ({
        table: string;
    } & UndoCounts)[];
    /** The rows that stay as they are because they were edited. Of `unrecorded` ones, that cannot be told. */
    edited: {
        table: string;
        rows: number;
        unrecorded: number;
        samples: string[];
    }[];
    /** The label's files that the selection no longer names. */
    files: UndoResult['files'];
}
export interface EntityResult {
    entity: string;
    /** The columns by which most rows were found in the target, or were looked for. */
    matchedBy: string[];
    /** How many rows were found by which columns. `remembered` rows got their ids from an earlier run. */
    matches: {
        by: string[];
        rows: number;
        remembered?: true;
    }[];
    /** Roots and their descendants. */
    selected: number;
    /** The other rows: parents, the rows of `whole` tables, and the `always` children of those. */
    dependencies: number;
    /** The references that brought its rows, the one that brought most first. A row counts for the first to reach it. */
    via: Via[];
    alreadyInTarget: number;
    toCreate: number;
    toUpdate: number;
    /** Rows to create that get a fresh id, because the target uses theirs for another record. */
    renumbered: number;
    /** Rows that count as already in the target, though its rows under their ids may be other records. */
    differing: number;
    created: number;
    updated: number;
    /** Why this entity was not finished. */
    error?: string;
    /** With `verbose`. */
    records?: RecordDetail[];
}
export interface Via {
    /** Such as `shops.created_by`. */
    reference: string;
    /** `children`: the rows hold the reference. `parents`: it points at them. */
    as: 'children' | 'parents';
    rows: number;
}
/** Why one row comes. */
export interface Explanation {
    entity: string;
    /** Null if the source has no such row. */
    id: string | null;
    /** From a root to the row. Empty if the job does not take it. */
    path: PathStep[];
}
export interface PathStep {
    entity: string;
    /** Null in a table with no key. */
    id: string | null;
    as: 'root' | 'whole' | Via['as'];
    /** What leads here from the step before. */
    reference?: string;
}
/** The way that a walk took, for drawing it. */
export interface PlanGraph {
    /** `root` and `whole` count the rows that no reference brought. */
    nodes: {
        entity: string;
        rows: number;
        root: number;
        whole: number;
    }[];
    /** The rows of `to` were reached from those of `from`. */
    edges: (Via & {
        from: string;
        to: string;
    })[];
    /** Child tables of the selected rows that `model.skip` leaves behind, and those that `model.entities` does not list. */
    skipped: string[];
    unlisted: string[];
}
export interface RecordDetail {
    /** `hold`: the target would refuse the row, so it is left out. */
    action: 'create' | 'update' | 'skip' | 'hold';
    /** The row's key, natural key and unique columns in the source. */
    key: Record<string, Cell>;
    /** The row's key in the target, where that differs. */
    targetKey?: Record<string, Cell>;
    /** Set for a row that counts as `differing`. */
    differing?: true;
}
export interface FilesResult {
    referenced: number;
    alreadyInTarget: number;
    toCopy: number;
    copied: number;
    failed: {
        uri: string;
        error: string;
    }[];
    /** The size of all that is to be copied. Absent in a result that an older release stored. */
    bytes?: number;
    /** Present if any file is left out, for its size or for want of a placeholder. These do not count in `toCopy`. */
    skipped?: {
        uri: string;
        bytes: number;
        reason: string;
    }[];
    /** Present unless every file is a plain copy within Cloud Storage. */
    routes?: FileRoute[];
    /** With `verbose`. */
    objects?: {
        action: 'copy' | 'skip';
        uri: string;
        targetUri: string;
    }[];
}
/** What is to be copied from one bucket. */
export interface FileRoute {
    /** A bucket's URI. A local folder has a `file://` one. */
    from: string;
    to: string;
    files: number;
    bytes: number;
    /** How many of the files are placeholders. */
    placeholders: number;
    /** The real files pass through the machine that runs the job. */
    streamed: boolean;
}
/** A result in which nothing is written yet, with what a report needs to lay it out. */
export interface RecordsPlanView extends PlanViewBase {
    job: 'copy' | 'transfer';
    result: RecordsResult;
    update: boolean;
    copyFiles: boolean;
    /** The entities that are matched by something other than their key. */
    matchedNaturally: string[];
    /** The entities that are created as minimal records. */
    minimal: string[];
    /** Absent in a plan that an older release stored. */
    graph?: PlanGraph;
}
export interface ExportResult extends SourcedResult {
    mode: 'export';
    dryRun: boolean;
    /** A result has `filepath` for one file, or `directory` for several. */
    filepath?: string | undefined;
    directory?: string;
    /** With `withSchema`: the path of the schema's file. */
    schemaFile?: string;
    why?: Explanation;
    /** In a plan, `rowsExported` is what there is to export. */
    tables: {
        table: string;
        filepath: string;
        rowsExported: number;
        bytesWritten: number;
    }[];
    totalRows: number;
    totalBytes: number;
    durationMs: number;
    verification?: Verification;
}
export interface ImportResult extends ResultBase {
    mode: 'import';
    dryRun: boolean;
    filepath: string;
    /** Present if the path is a folder. */
    directory?: string;
    /** In load order. A dry run counts `rowsInFile`. */
    tables: ({
        table: string;
        filepath: string;
        rowsImported: number;
        rowsSkipped: number;
        rowsUnchanged?: number;
        rowsInFile?: number;
    } & SyncedRows & RowsToSync)[];
    rowsImported: number;
    rowsSkipped: number;
    durationMs: number;
    creation?: CreationResult;
    verification?: Verification;
}
export interface Verification {
    equal: boolean;
    tables: TableComparison[];
    /** For records: how many references of the written rows were followed, and those that lead to a wrong row or none. */
    references?: {
        checked: number;
        wrong: number;
        samples: {
            reference: string;
            row: string;
        }[];
    };
    /** Present if the job copies files. */
    files?: {
        checked: number;
        failed: {
            uri: string;
            error: string;
        }[];
    };
}
export interface VerifyResult extends SourcedResult, Verification {
    mode: 'verify';
    durationMs: number;
}
/** Why undo leaves a row or an object alone. Only a refresh keeps a row for having `changed`. */
export type KeptReason = 'existedBefore' | 'otherLabel' | 'referenced' | 'changed';
export interface UndoCounts {
    toDelete: number;
    deleted: number;
    alreadyGone: number;
    kept: Record<KeptReason, number>;
    /** The first few that are kept for each reason. `by` names the other label, or the table that points at it. */
    samples: {
        item: string;
        reason: KeptReason;
        by?: string;
    }[];
}
export interface UndoResult extends ResultBase {
    mode: 'undo';
    dryRun: boolean;
    label: string;
    durationMs: number;
    /** Children first. */
    tables: ({
        table: string;
    } & UndoCounts)[];
    files: UndoCounts & {
        failed: {
            uri: string;
            error: string;
        }[];
    };
}
export interface LabelsResult extends ResultBase {
    mode: 'labels';
    labels: LabelSummary[];
}
export interface LabelSummary {
    label: string;
    runs: number;
    /** In UTC, as ISO 8601. Null if no run has got as far as its rows. */
    lastRunAt: string | null;
    sources: string[];
    /** What its runs created, and what they rely on that another label created. */
    rows: number;
    sharedRows: number;
    files: number;
    sharedFiles: number;
}
/** A pull request's own database or schema. */
export interface PreviewName {
    pullRequest: number;
    kind: 'database' | 'schema';
    /** For SQLite, the file's path. */
    database: string;
    schema: string | null;
}
export interface PreviewResult extends PreviewName {
    /** Whether this run made it, and whether it dropped an earlier one for that. */
    created: boolean;
    reset: boolean;
    /** The tables of the migration history, if this run copied them. */
    history: {
        table: string;
        rows: number;
    }[];
}
export interface DroppedPreview extends PreviewName {
    /** In UTC, as ISO 8601. */
    createdAt: string;
    seededAt: string;
    dropped: boolean;
    /** A file is `kept` if another preview needs it, or if it has changed since it was copied. */
    files: {
        toDelete: number;
        deleted: number;
        kept: number;
        failed: {
            uri: string;
            error: string;
        }[];
    };
}
export interface DropResult extends ResultBase {
    mode: 'drop' | 'prune';
    dryRun: boolean;
    durationMs: number;
    /** Those that are to be dropped. */
    previews: DroppedPreview[];
}
export declare function hasWork({ entities, files, refresh }: RecordsResult): boolean;
/** How many rows and files a records job has created, updated, copied or deleted. */
export declare function writtenCount({ entities, files, refresh }: RecordsResult): number;
export type JobEvent = 
/** Sent once, before anything is written. */
{
    type: 'plan';
    plan: PlanView;
}
/** Another run is writing to the target, and this one waits for its turn. */
 | {
    type: 'waiting';
    target: string;
}
/** An attempt has met a transient fault, and the next starts after the delay. */
 | {
    type: 'retry';
    attempt: number;
    delayMs: number;
    error: string;
} | {
    type: 'progress';
    stage: 'records' | 'files' | 'schema';
    done: number;
    total: number;
}
/** `total` may be an estimate. The event that has a `status` says that the table is done with. */
 | {
    type: 'table';
    table: string;
    rows: number;
    total: number;
    status?: TableResult['status'];
};
