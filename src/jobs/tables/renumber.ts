import type { ModelConfig } from '../../config/schema.ts';
import { mapSchemas } from '../../core/mapping/schema-mapping.ts';
import { columnsOf, fittingModel, type ReferencePlace } from '../../core/model/entities.ts';
import { type Field, fieldName, plainField } from '../../core/model/field.ts';
import { linksAmong } from '../../core/model/links.ts';
import { loadEntities } from '../../core/model/load-entities.ts';
import { referenceReader, type ValueReader, valueEdit } from '../../core/model/reference-values.ts';
import type { Column } from '../../dialects/catalog.ts';
import type { Database, RowSource } from '../../dialects/database.ts';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import { sideBySide } from '../../support/together.ts';
import { asKey } from '../../values/compare.ts';
import { applyEdits, type Edit } from '../../values/json-text.ts';
import type { Row, TypeOfKind } from '../../values/types.ts';
import type { TablesPlan } from './plan-types.ts';
import type { TableCopy } from './table-copy.ts';

/** Gives the ids of one column the target's next values, in their order. It takes eight bytes for each row. */
class Renumbering {
  readonly #type: TypeOfKind<'integer'>;
  readonly #first: bigint;
  readonly #step: bigint;
  /** Sorted, as distances from the type's least value. */
  #ids = new BigUint64Array(1024);
  #count = 0;

  constructor(type: TypeOfKind<'integer'>, first: bigint, step: bigint) {
    this.#type = type;
    this.#first = first;
    this.#step = step;
  }

  async read(ids: AsyncIterable<Row[]>): Promise<void> {
    for await (const rows of ids) {
      for (const [cell] of rows) {
        const id = this.#parse(cell ?? '');
        if (id === undefined) continue;
        if (this.#count === this.#ids.length) {
          const larger = new BigUint64Array(this.#count * 2);
          larger.set(this.#ids);
          this.#ids = larger;
        }
        this.#ids[this.#count++] = id;
      }
    }
    this.#ids = this.#ids.subarray(0, this.#count).sort();
  }

  /** Undefined for an id that the source does not have. */
  idFor(old: string): string | undefined {
    const id = this.#parse(old);
    if (id === undefined) return undefined;
    let low = 0;
    for (let high = this.#count; low < high; ) {
      const middle = (low + high) >>> 1;
      if (assertDefined(this.#ids[middle]) < id) low = middle + 1;
      else high = middle;
    }
    return this.#ids[low] === id ? String(this.#first + BigInt(low) * this.#step) : undefined;
  }

  #parse(text: string): bigint | undefined {
    const key = asKey(this.#type, text);
    return key === undefined ? undefined : BigInt(key) - this.#type.min;
  }
}

interface Replacement {
  field: Field;
  read: ValueReader;
  ids: Renumbering;
}

/** Changes a row in place. Returns the column and value of a reference that it could not follow. */
export type Renumber = (row: Row) => { column: Column; value: string } | undefined;

const ANY_INTEGER = { kind: 'integer', min: -(2n ** 63n), max: 2n ** 63n - 1n } as const;

/** For --no-identity: how each table's rows get the target's ids, in their own columns and in their references. */
export async function planRenumbering(
  plan: TablesPlan,
  model: ModelConfig | null | undefined,
  source: RowSource,
  target: Database,
): Promise<Map<TableCopy, Renumber>> {
  const references = linksAmong(
    await loadEntities(source, plan.source, fittingModel(plan.source, model)),
    mapSchemas(plan.source, plan.target),
  );
  const pointsAt = (column: Column) =>
    references.flatMap(({ fields, parentColumns, when }) =>
      when
        ? []
        : (parentColumns[fields.findIndex((field) => field.column === column && field.format === 'plain')] ?? []),
    );

  const numbered = plan.copies.flatMap((copy) =>
    copy.pairs.flatMap((pair) => {
      const {
        source: column,
        target: { sequence },
      } = pair;
      if (!sequence || pointsAt(column).length > 0) return [];
      if (sequence.increment < 0n || !['integer', 'decimal'].includes(column.type.kind)) {
        throw new RefusedError(
          `--no-identity needs rising whole numbers, and ${copy.source.name}.${column.name} is not that.`,
        );
      }
      return { copy, pair, step: sequence.increment };
    }),
  );
  const own = new Map(
    await sideBySide(numbered, async ({ copy, pair: { source: column, target: to }, step }) => {
      const type = column.type.kind === 'integer' ? column.type : { ...column.type, ...ANY_INTEGER };
      const ids = new Renumbering(type, (await target.highestValue(copy.target, to)) + step, step);
      await ids.read(rowsOf(source, copy, column));
      return [column, ids] as const;
    }),
  );

  /** A key may itself be a reference, as in a table that extends another. */
  const idsOf = (column: Column, seen: Column[] = []): Renumbering | undefined =>
    own.get(column) ??
    (seen.includes(column)
      ? undefined
      : pointsAt(column)
          .map((parent) => idsOf(parent, [...seen, column]))
          .find(Boolean));

  const renumberers = new Map<TableCopy, Renumber>();
  for (const copy of plan.copies) {
    const layout = copy.pairs.map((pair) => pair.source);
    const replacements: Replacement[] = [];
    const add = (field: Field, of: Omit<ReferencePlace, 'fields'>, ids: Renumbering | undefined) => {
      if (ids) replacements.push({ field, ids, read: referenceReader({ ...of, fields: [field] }, layout) });
    };
    for (const column of layout) add(plainField(column), { when: undefined }, own.get(column));
    const inLayout = references.filter(({ fields }) => fields.every(({ column }) => layout.includes(column)));
    const readable = inLayout.filter((candidate) => columnsOf(candidate).every((column) => layout.includes(column)));
    for (const { fields, parentColumns, when } of inLayout) {
      const isByPartition = when && !copy.source.columns.includes(when.field.column);
      const isDeclared = readable.some((other) => other.fields[0]?.column === fields[0]?.column);
      if (!isByPartition || isDeclared || !parentColumns.some((column) => idsOf(column))) continue;
      throw new RefusedError(
        `${fieldName(copy.source, assertDefined(fields[0]))} points at another table in each partition, so --no-identity cannot follow it. Declare it in the model, with "by" and "entities".`,
      );
    }
    for (const reference of readable) {
      for (const [at, field] of reference.fields.entries())
        add(field, reference, idsOf(assertDefined(reference.parentColumns[at])));
    }
    if (replacements.length > 0) renumberers.set(copy, renumberer(replacements, layout));
  }
  return renumberers;
}

async function* rowsOf(source: RowSource, { source: table }: TableCopy, column: Column): AsyncGenerator<Row[]> {
  for await (const block of source.select({ table, columns: [column] })) yield block.rows();
}

function renumberer(replacements: readonly Replacement[], layout: readonly Column[]): Renumber {
  return (row) => {
    const edits = new Map<number, Edit[]>();
    for (const { field, read, ids } of replacements) {
      const at = layout.indexOf(field.column);
      for (const found of read(row)) {
        const id = ids.idFor(found.key);
        // Left as it is, it could come to point at some other row.
        if (id === undefined) return { column: field.column, value: found.key };
        edits.set(at, [...(edits.get(at) ?? []), valueEdit(field, assertDefined(row[at]), found, id)]);
      }
    }
    for (const [at, list] of edits) row[at] = applyEdits(assertDefined(row[at]), list);
    return undefined;
  };
}
