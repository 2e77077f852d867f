import type { Cell } from '../values/types.ts';

export type Status = 'success' | 'partial' | 'failed';

export interface RecordsResult {
  success: boolean;
  status: Status;
  dryRun: boolean;
  source: string;
  target: string;
  durationMs: number;
  /** In creation order. */
  entities: EntityResult[];
  files: FilesResult;
  warnings: string[];
  /** Present when the request gave ids. */
  idsNotFound?: string[];
  /** Present unless the status is `success`. */
  error?: string;
}

export type JobResult = RecordsResult;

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
