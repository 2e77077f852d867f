import type { CreationResult, RowsToSync, Status, TableResult, Verification } from '../../jobs/result.js';
import type { Dialect } from '../../migrations/types.js';
import type { RequestFields } from '../jobs/request-fields.js';
import type { Abortable, Destination, Tuple } from '../jobs/types.js';
export interface TransferOps {
    to(destination: Destination, options?: TransferOptions): Promise<Tuple<TransferResult>>;
    plan(destination: Destination, options?: TransferOptions): Promise<Tuple<TransferPlan>>;
}
export interface DtOps {
    exportTable(table: string, filepath: string, options?: ExportOptions): Promise<Tuple<{
        rowsWritten: number;
        bytesWritten: number;
    }>>;
    importFile(filepath: string, options?: ImportOptions): Promise<Tuple<{
        rowsImported: number;
        rowsSkipped: number;
        creation?: CreationResult;
    }>>;
}
/** Fields of a request that both a transfer and an import take under the same name. */
type LoadField = 'onConflict' | 'batchSize' | 'keepConstraints' | 'triggers' | 'retries' | 'create' | 'sync';
export interface TransferOptions extends Abortable, Pick<RequestFields['tables'], LoadField | 'tables' | 'exclude' | 'dryRun' | 'atomic' | 'resume' | 'split' | 'verify' | 'noMask' | 'scan'>, Pick<RequestFields['export'], 'passphrase' | 'withSchema'> {
    /** False is the same as `keepConstraints: true`. */
    disableForeignKeys?: boolean;
    /** False lets the destination number the rows. Default true. */
    preserveIdentity?: boolean;
    /** Empties the destination's tables first. */
    truncateFirst?: boolean;
    /** Writes files here, and nothing to the destination. */
    exportPath?: string;
}
export interface ExportOptions extends Abortable, Pick<RequestFields['export'], 'passphrase' | 'noMask' | 'scan' | 'retries'> {
    /** The schema that holds the table. */
    schema?: string;
    /** Rows stream in blocks of a fixed size, so this has no effect. */
    batchSize?: number;
}
export interface ImportOptions extends Abortable, Pick<RequestFields['import'], LoadField | 'passphrase' | 'truncate'> {
}
export type TransferTableResult = TableResult;
export interface TransferResult {
    status: Status;
    tables: TransferTableResult[];
    totalRows: number;
    durationMs: number;
    warnings: string[];
    error?: string;
    verification?: Verification;
    creation?: CreationResult;
}
export interface TransferTablePlan extends RowsToSync {
    name: string;
    schema?: string;
    rowCount: number;
    hasIdentity: boolean;
    identityColumn?: string;
    primaryKey: string[];
    columns: string[];
    dependsOn: string[];
    /** Present only if the two databases have different dialects. */
    columnTypes?: {
        name: string;
        type: string;
        sourceType: string;
    }[];
}
export interface TransferPlan {
    tables: TransferTablePlan[];
    sameServer: boolean;
    estimatedRows: number;
    warnings: string[];
    crossDialect: boolean;
    sourceDialect: Dialect;
    destinationDialect: Dialect;
    creation?: CreationResult;
}
export interface CreateChangeOptions {
    description: string;
    date?: Date;
}
export interface AddFileOptions {
    name: string;
    type: 'sql' | 'txt';
    content?: string;
    /** For the type `txt`: the SQL files that it lists. */
    paths?: string[];
}
export interface TableSummary {
    name: string;
    schema?: string;
    columnCount: number;
    rowCountEstimate?: number;
}
interface OnTable {
    name: string;
    schema?: string;
    tableName: string;
    tableSchema?: string;
    columns: string[];
}
export interface TableDetail extends Omit<TableSummary, 'columnCount'> {
    columns: {
        name: string;
        dataType: string;
        isNullable: boolean;
        defaultValue?: string;
        isPrimaryKey: boolean;
        ordinalPosition: number;
    }[];
    indexes: (OnTable & {
        isUnique: boolean;
        isPrimary: boolean;
    })[];
    foreignKeys: (OnTable & {
        referencedTable: string;
        referencedSchema?: string;
        referencedColumns: string[];
        onDelete?: string;
        onUpdate?: string;
    })[];
}
export type ExploreOverview = Record<'tables' | 'views' | 'procedures' | 'functions' | 'types' | 'indexes' | 'foreignKeys' | 'triggers' | 'locks' | 'connections', number>;
export {};
