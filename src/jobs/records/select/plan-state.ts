import { FileMentions } from '../../../core/files/mentions.ts';
import type { Relocator } from '../../../core/files/relocator.ts';
import { LargeObjectMap } from '../../../core/load/large-objects.ts';
import { lookUp } from '../../../core/look-up.ts';
import { unavailableMessage } from '../../../core/mapping/left-out.ts';
import { type Pairing, pairTables } from '../../../core/mapping/schema-mapping.ts';
import type { MaskedSource } from '../../../core/masking/masked-source.ts';
import type { Masks } from '../../../core/masking/masks.ts';
import type { Entity } from '../../../core/model/entities.ts';
import { KeyMatcher } from '../../../core/model/key-matcher.ts';
import type { Steering } from '../../../core/model/steering.ts';
import { lacksPrivilege, rowSecurityWarning } from '../../../core/privileges.ts';
import type { Catalog, Column, Table } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { RefusedError } from '../../../support/errors.ts';
import type { Row } from '../../../values/types.ts';
import { KeptRows } from './kept-rows.ts';
import { RecordSet } from './record-set.ts';
import { mapEntity } from './table-mapping.ts';

interface Side {
  label: string;
  catalog: Catalog;
}

export interface PlanStateOptions {
  /** Read rows through `rows`, which masks them. */
  source: Side & { rows: MaskedSource; database: Database };
  target: Side & { database: Database };
  masks: Masks;
  entities: readonly Entity[];
  steering: Steering;
  warnings: Set<string>;
  toClear: ReadonlySet<Column>;
  relocator: Relocator;
  copyFiles: boolean;
  verbose: boolean;
}

/** The two databases, the model and the selected rows, which every stage of a records job works from. */
export class PlanState {
  readonly source: PlanStateOptions['source'];
  readonly target: PlanStateOptions['target'];
  readonly masks: Masks;
  readonly entities: readonly Entity[];
  readonly steering: Steering;
  readonly copyFiles: boolean;
  /** Follows references in the source. */
  readonly keys: KeyMatcher;
  readonly kept: KeptRows;
  readonly files: FileMentions;
  readonly warnings: Set<string>;
  /** Empty until the rows are selected. */
  largeObjects = new LargeObjectMap();

  readonly #options: PlanStateOptions;
  readonly #tables: Pairing<Table>;
  readonly #sets = new Map<Entity, RecordSet>();

  constructor(options: PlanStateOptions) {
    this.source = options.source;
    this.target = options.target;
    this.masks = options.masks;
    this.entities = options.entities;
    this.steering = options.steering;
    this.warnings = options.warnings;
    this.files = new FileMentions(options.relocator);
    this.copyFiles = options.copyFiles;
    const { rows } = options.source;
    this.keys = new KeyMatcher(rows.byRealKeys, (columns, tuples) => rows.real(columns, tuples));
    this.kept = new KeptRows(rows);
    this.#options = options;
    this.#tables = pairTables(options.source.catalog, options.target.catalog);
  }

  setOf(entity: Entity): RecordSet {
    let set = this.#sets.get(entity);
    if (!set) {
      set = new RecordSet(
        entity,
        mapEntity(entity, this.target.catalog, this.#tables, this.#options.toClear),
        this.steering.cuts,
        this.#options.verbose,
      );
      this.#sets.set(entity, set);
    }
    return set;
  }

  /** The sets that hold rows so far. */
  get filledSets(): RecordSet[] {
    return [...this.#sets.values()].filter(({ size }) => size > 0);
  }

  hasRows(entity: Entity): boolean {
    return (this.#sets.get(entity)?.size ?? 0) > 0;
  }

  /** Refuses if the role may not read the columns, and warns if it may not see every row. */
  checkReadable({ label, catalog }: Side, table: Table, columns: readonly Column[]): void {
    if (table.unavailable) throw new RefusedError(unavailableMessage(table));
    const denied = columns.filter((column) => !column.canRead);
    if (denied.length > 0) throw new RefusedError(lacksPrivilege(catalog.role, label, 'SELECT', table, denied));
    if (table.rowSecurity) this.warnings.add(rowSecurityWarning(catalog.role, label, table));
    for (const warning of table.warnings?.reading ?? []) this.warnings.add(warning);
  }

  /** Reads more of rows that the plan holds. The rows come with their indexes, in any order. */
  async *readRows(
    set: RecordSet,
    indexes: readonly number[],
    columns: readonly Column[],
  ): AsyncGenerator<[number, Row][]> {
    if (set.keyless) {
      for (const index of indexes) yield [[index, set.sourceValues(index, columns)]];
      return;
    }
    const kept = indexes.length > 0 ? await this.kept.get(set, indexes, columns) : undefined;
    if (kept) return yield kept;
    const { table, key } = set.entity;
    const valuesOf = (index: number) => set.sourceValues(index, key);
    yield* lookUp(this.source.rows, { table, columns, by: key, items: indexes, valuesOf });
  }
}
