import type { LargeObjectMap } from '../../core/load/large-objects.ts';
import type { TriggerPlan } from '../../core/load/triggers.ts';
import type { Masks } from '../../core/masking/masks.ts';
import type { Catalog, Table } from '../../dialects/catalog.ts';
import type { TablesRequest } from '../request.ts';
import type { MaskedField } from '../result.ts';
import type { TableCopy } from './table-copy.ts';
import type { TransactionGroup } from './transaction-groups.ts';

/** The selected tables of the source, beside their counterparts. */
export interface PairedTables {
  source: Catalog;
  target: Catalog;
  copies: TableCopy[];
  /** The selected tables that the target lacks. */
  missing: Table[];
  masks: Masks;
  masked: MaskedField[];
  warnings: Set<string>;
  sameDatabase: boolean;
  /** Set in the snapshot that the rows are read from, if they point at any. */
  largeObjects?: LargeObjectMap;
}

export interface TablesPlan extends PairedTables {
  request: TablesRequest;
  /** Parents first, and `copies` is in the same order. */
  groups: TransactionGroup[];
  /** The named tables that `--resume` has taken out of `copies`, because they need no loading. */
  finished?: readonly TableCopy[];
  /** Foreign keys are switched off while rows load, and orphans are looked for before each commit. */
  unchecked: boolean;
  triggers: TriggerPlan;
  /** The job was asked to let triggers run. */
  keepsTriggers: boolean;
  /** The target's server reads the source's tables itself. */
  sameServer: boolean;
  copiesLargeObjects: boolean;
}
