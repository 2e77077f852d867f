import type { Cell } from '../values/types.ts';
import type { TablesRequest } from './request.ts';

export type Status = 'success' | 'partial' | 'failed';

interface ResultBase {
  success: boolean;
  status: Status;
  source: string;
  target: string;
  warnings: string[];
  /** Present unless the status is `success`. */
  error?: string;
}

export type JobResult = RecordsResult | TablesResult | TablesPlanResult;
export type PlanView = RecordsPlanView | TablesPlanView;

export interface TablesResult extends ResultBase {
  dryRun: false;
  sameServer: boolean;
  /** In load order. */
  tables: TableResult[];
  totalRows: number;
  durationMs: number;
}

export interface TableResult {
  table: string;
  /** `skipped`: it is as it was, because of another table's failure. */
  status: 'success' | 'failed' | 'skipped';
  rowsTransferred: number;
  rowsSkipped: number;
  durationMs: number;
  error?: string;
}

export interface TablesPlanResult extends ResultBase {
  dryRun: true;
  sameServer: boolean;
  tableCount: number;
  estimatedRows: number;
  /** In load order. */
  tables: { name: string; rowCount: number; hasIdentity: boolean; dependsOn: string[] }[];
}

export interface TablesPlanView {
  job: 'tables';
  request: TablesRequest;
  result: TablesPlanResult;
}

export interface RecordsResult extends ResultBase {
  dryRun: boolean;
  durationMs: number;
  /** In creation order. */
  entities: EntityResult[];
  files: FilesResult;
  /** Present when the request gave ids. */
  idsNotFound?: string[];
}

export interface EntityResult {
  entity: string;
  matchedBy: string[];
  /** Roots and their descendants. */
  selected: number;
  /** Rows that came only because another row references them. */
  dependencies: number;
  alreadyInTarget: number;
  toCreate: number;
  toUpdate: number;
  created: number;
  updated: number;
  /** Why this entity was not finished. */
  error?: string;
  /** With `verbose`. */
  records?: RecordDetail[];
}

export interface RecordDetail {
  /** `hold`: the target would refuse the row, so it is left out. */
  action: 'create' | 'update' | 'skip' | 'hold';
  /** The row's key, natural key and unique columns in the source. */
  key: Record<string, Cell>;
  /** The row's key in the target, where that differs. */
  targetKey?: Record<string, Cell>;
}

export interface FilesResult {
  referenced: number;
  alreadyInTarget: number;
  toCopy: number;
  copied: number;
  failed: { uri: string; error: string }[];
  /** With `verbose`. */
  objects?: { action: 'copy' | 'skip'; uri: string; targetUri: string }[];
}

/** A result in which nothing is written yet, with what a report needs to lay it out. */
export interface RecordsPlanView {
  job: 'copy' | 'transfer';
  result: RecordsResult;
  update: boolean;
  copyFiles: boolean;
  /** The entities that have a natural key. */
  matchedNaturally: string[];
  /** The entities that are created as minimal records. */
  minimal: string[];
}

export function hasWork({ entities, files }: RecordsResult): boolean {
  return files.toCopy > 0 || entities.some(({ toCreate, toUpdate }) => toCreate + toUpdate > 0);
}
