// Tells whether the target's row under an integer id is the source's record, or another that happens to have that id.
//
// Two databases that each count from 1 share most of their ids, so the id alone proves little. Nor does "most columns
// are equal": two strangers agree in their NULLs, their flags and their defaults. So only telling values count.

import { hash } from 'node:crypto';
import type { ColumnPair } from '../../../core/mapping/column-pair.ts';
import type { Reference } from '../../../core/model/entities.ts';
import { type Column, isPlainIndex } from '../../../dialects/catalog.ts';
import type { RowSource } from '../../../dialects/database.ts';
import { assertDefined } from '../../../support/errors.ts';
import { looseName } from '../../../support/names.ts';
import { together } from '../../../support/together.ts';
import { canonical, comparable } from '../../../values/compare.ts';
import { copyString } from '../../../values/row-block.ts';
import { untagged } from '../../../values/tagged.ts';
import type { Cell, ColumnType, Row } from '../../../values/types.ts';
import type { RecordSet } from '../select/record-set.ts';
import type { UniqueKey } from './unique-keys.ts';

const CREATED =
  /^(created|creation|create|inserted|joined|registered|added)(at|on|date|time|datetime|timestamp|ts|utc)?$|^(date|time|user)(created|joined|added|registered)$|^ctime$/;
const MODIFIED =
  /^(last)?(updated?|modified|changed|edited)(at|on|date|time)?$|^(date|time)(updated|modified)$|^mtime$|^lockversion$/;
/** Strangers often share these, though in a small table no two rows may show it. */
const CATEGORY =
  /(timezone|zone|locale|language|lang|currency|country|region|state|status|plan|tier|type|kind|role|category|gender|theme|colou?r|unit)(code|name)?$|^tz$/;
const EMPTY = ['', '0', '1', '{}', '[]', 'null'];
const LONGEST_KEPT = 64;
const SAMPLED_ROWS = 200;

/** The column that holds the time at which a row was made, if its name says so. */
export function creationColumn({ mapping }: RecordSet): ColumnPair | undefined {
  return mapping.copied.find(
    ({ source, target }) =>
      source.canRead &&
      target.canRead &&
      CREATED.test(looseName(source.name)) &&
      !['boolean', 'json', 'binary'].includes(source.type.kind),
  );
}

/** Whether two creation times are one instant. Many rows are made on one day, so a bare date does not count. */
export function sameInstant({ type }: Column, a: Cell | undefined, b: Cell | undefined): boolean {
  if (!a || !b || comparable(type, a) !== comparable(type, b)) return false;
  return /^\d{9,}(\.\d+)?$|[ T](?!00:00(:00(\.0+)?)?([-+Z ]|$))\d\d:\d\d/.test(untagged(a).text);
}

/** What a comparison of two rows under one id shows. */
export interface Judgement {
  /**
   * `same`: the values confirm it. `unsettled`: they neither confirm nor contradict it. `edited`: they contradict it, yet
   * the row looks like an edited copy. `other`: it is another record.
   */
  verdict: 'same' | 'unsettled' | 'edited' | 'other';
  creation: 'same' | 'other' | 'unknown';
  /** How many distinctive values are equal. */
  distinctive: number;
  /** How many differ, apart from required parents and unique values. */
  unequal: number;
}

/** The two rows, as `Evidence.brief` gives them. In ours, a cell is undefined while the parent that it names is not matched. */
export interface RowPair {
  ours: (Cell | undefined)[];
  theirs: Row;
  /** A required parent of ours is not in the target, so no earlier run can have copied the row as it is now. */
  hasNewParent: boolean;
}

type Cells = Pick<RowPair, 'ours' | 'theirs'>;

export class Evidence {
  /** The columns that are compared. */
  readonly pairs: ColumnPair[];
  /** Those of them that are neither references nor unique. */
  readonly ownPairs: ColumnPair[];
  /** The plain references that cannot be NULL. */
  readonly required: Reference[];
  /** The other plain references, if the table has a creation time. They count only where that differs. */
  readonly optional: Reference[];

  readonly #set: RecordSet;
  readonly #creation: number;
  /** Positions in `pairs`. */
  readonly #requiredAt: number[];
  readonly #referenceAt: number[];
  /** For a reference, the type by which it compares: it may be spelled in any way that its parent's collation allows. */
  readonly #comparedAs: (ColumnType | undefined)[];
  readonly #uniqueAt: { positions: number[]; isPlain: boolean }[];
  /** For each column, the values that several rows of one side have. */
  #common: Set<string>[] | undefined;

  constructor(set: RecordSet, uniqueKeys: readonly UniqueKey[]) {
    const { entity, mapping, references } = set;
    const inUnique = uniqueKeys.flatMap(({ columns }) => columns);
    // A very large row cannot be read at all, and only its unbounded text and bytes can make it so.
    const isBulky = ({ type }: Column) =>
      (type.kind === 'binary' || (type.kind === 'text' && set.oversized.size > 0)) && type.length === undefined;
    this.#set = set;
    this.pairs = mapping.copied.filter(
      ({ source, target }) =>
        source.canRead &&
        target.canRead &&
        !entity.key.includes(source) &&
        (inUnique.includes(source) || !(isBulky(source) || MODIFIED.test(looseName(source.name)))),
    );
    const positionsOf = (columns: readonly Column[]) =>
      columns.map((column) => this.positionOf(column)).filter((at) => at !== -1);
    const isRequired = (column: Column) => !column.nullable || mapping.pairs.get(column)?.target.nullable === false;
    const plain = references.filter(({ fields }) => fields[0]?.format === 'plain');
    const columnsOf = (list: readonly Reference[]) => list.flatMap(({ fields }) => fields.map(({ column }) => column));
    this.required = plain.filter(({ fields, none }) => !none && fields.every(({ column }) => isRequired(column)));
    // The column that says which table a polymorphic id points at is part of that reference.
    const kinds = this.required.flatMap(({ when }) => (when?.field.format === 'plain' ? when.field.column : []));
    this.#requiredAt = positionsOf([...columnsOf(this.required), ...kinds]);
    this.#referenceAt = positionsOf(columnsOf(plain));
    this.ownPairs = this.pairs.filter(
      ({ source }, at) => !this.#referenceAt.includes(at) && !inUnique.includes(source),
    );
    const parentColumnOf = new Map(
      set.targetTable.foreignKeys.flatMap(({ columns, parentColumns }) =>
        columns.map((column, at) => [column, parentColumns[at]] as const),
      ),
    );
    this.#comparedAs = this.pairs.map(({ target }, at) =>
      this.#referenceAt.includes(at)
        ? [parentColumnOf.get(target)?.type, target.type].find((type) => type?.inexact)
        : undefined,
    );
    this.#uniqueAt = uniqueKeys
      .map(({ index, columns }) => ({
        positions: positionsOf(columns),
        isPlain: isPlainIndex(index) && columns.length === index.columns.length,
      }))
      .filter(({ positions }) => positions.length > 0);
    this.#creation = this.pairs.indexOf(creationColumn(set) as ColumnPair);
    this.optional = this.#creation === -1 ? [] : plain.filter((reference) => !this.required.includes(reference));
  }

  positionOf(column: Column): number {
    return this.pairs.findIndex(({ source }) => source === column);
  }

  /** A cell in one spelling, and short enough to keep. */
  briefCell(at: number, cell: Cell): Cell {
    if (cell === null) return null;
    const { source, target } = assertDefined(this.pairs[at]);
    const { type } = target;
    const text = (source.type.family === type.family ? canonical : comparable)(type, cell);
    const inexact = this.#comparedAs[at];
    const spelled = inexact ? (inexact.onlyPads ? text : text.toLowerCase()).trimEnd() : text;
    return spelled.length > LONGEST_KEPT ? hash('sha1', spelled) : copyString(spelled);
  }

  brief(row: Row): Row {
    return this.pairs.map((_, at) => this.briefCell(at, row[at] ?? null));
  }

  /** Reads a few rows of each side, to learn which values are too common to tell anything. Call it before `judge`. */
  async learnCommonValues(source: RowSource, target: RowSource): Promise<void> {
    if (this.#common) return;
    const common = this.pairs.map(() => new Set<string>());
    this.#common = common;
    const { entity, targetTable } = this.#set;
    const sides = [
      { rows: source, table: entity.table, key: entity.key, columns: this.pairs.map((pair) => pair.source) },
      {
        rows: target,
        table: targetTable,
        key: this.#set.targetColumns(entity.key),
        columns: this.pairs.map((pair) => pair.target),
      },
    ];
    const learn = async ({ rows, table, key, columns }: (typeof sides)[number]) => {
      const seen = this.pairs.map(() => new Set<string>());
      const order = key.map((column) => ({ column, path: [], descending: false }));
      for await (const block of rows.select({ table, columns, order, limit: SAMPLED_ROWS })) {
        for (const row of block.rows()) {
          for (const [at, cell] of this.brief(row).entries())
            if (cell !== null) (seen[at]?.has(cell) ? common : seen)[at]?.add(cell);
        }
      }
    };
    await together(this.pairs.length > 0 ? sides.map(learn) : []);
  }

  /** Whether the rows are one record beyond doubt. That needs no knowledge of common values. */
  confirms(pair: RowPair): boolean {
    const isEqual = (at: number) => pair.ours[at] === pair.theirs[at];
    return (
      this.pairs.every((_, at) => isEqual(at)) ||
      (this.#sharesUniqueValue(pair, true) && !this.hasOtherParent(pair) && !this.sharesOnlyNumbers(pair))
    );
  }

  /** Each database counts its own invoices from 1. So in rows made at different times, an equal number proves little. */
  sharesOnlyNumbers(pair: RowPair): boolean {
    const isNumber = (at: number) => this.pairs[at]?.target.type.kind === 'integer' && !this.#referenceAt.includes(at);
    const shared = this.#uniqueAt.filter(({ positions }) => positions.every((at) => pair.ours[at] === pair.theirs[at]));
    const isCounter = ({ positions }: (typeof shared)[number]) =>
      positions.some(isNumber) &&
      positions.every((at) => this.#referenceAt.includes(at) || (isNumber(at) && (pair.ours[at]?.length ?? 0) <= 4));
    return this.hasOtherCreationTime(pair) && shared.length > 0 && shared.every(isCounter);
  }

  /** Whether a required parent or a unique value is known to differ. */
  contradicts(pair: RowPair): boolean {
    return (
      this.hasOtherParent(pair) || this.#uniqueAt.some(({ positions }) => positions.some((at) => differsAt(pair, at)))
    );
  }

  /** An optional parent is often changed, so that counts only in a row that was also made at another time. */
  hasOtherParent(pair: RowPair): boolean {
    return (
      this.#requiredAt.some((at) => differsAt(pair, at)) ||
      (this.hasOtherCreationTime(pair) && this.#referenceAt.some((at) => isReplacedAt(pair, at)))
    );
  }

  hasOtherCreationTime(pair: Cells): boolean {
    return isReplacedAt(pair, this.#creation);
  }

  /** A partial index may not cover the rows, and then a parent that they share says nothing. */
  #sharesUniqueValue({ ours, theirs }: RowPair, onlyPlain: boolean): boolean {
    return this.#uniqueAt.some(
      ({ positions, isPlain }) =>
        (isPlain || (!onlyPlain && positions.some((at) => !this.#referenceAt.includes(at)))) &&
        positions.every((at) => ours[at] === theirs[at] && theirs[at] !== null),
    );
  }

  judge(pair: RowPair): Judgement {
    const { ours, theirs, hasNewParent } = pair;
    const creation = this.#compareCreation(pair);

    let [distinctive, weak, unequal] = [0, 0, 0];
    for (const [at, value] of ours.entries()) {
      if (value === undefined || this.#requiredAt.includes(at) || (at === this.#creation && creation !== 'unknown'))
        continue;
      if (value !== theirs[at]) unequal += Number(!this.#uniqueAt.some(({ positions }) => positions.includes(at)));
      else if (this.#isTrivial(at, value)) continue;
      else if (this.#isDistinctive(at, assertDefined(value))) distinctive++;
      else weak++;
    }
    const mostAreEqual = distinctive > 0 && distinctive + weak > unequal;
    const judged = (verdict: Judgement['verdict']): Judgement => ({ verdict, creation, distinctive, unequal });

    if (this.confirms(pair)) return judged('same');
    if (!this.contradicts(pair)) {
      // A migration makes the same rows in every database, each at its own time. But something must be equal.
      const isAlike = unequal === 0 && (creation !== 'other' || distinctive + weak > 0);
      const isSupported =
        creation === 'same' || isAlike || (this.#sharesUniqueValue(pair, false) && !this.sharesOnlyNumbers(pair));
      return judged(isSupported || (mostAreEqual && creation !== 'other') ? 'same' : 'unsettled');
    }
    const isEdited = creation === 'unknown' ? mostAreEqual && (!hasNewParent || distinctive >= 3) : creation === 'same';
    // The target cannot take a second row with that value, whoever its parent is.
    if (this.#sharesUniqueValue(pair, true)) return judged(isEdited ? 'same' : 'unsettled');
    return judged(isEdited ? 'edited' : 'other');
  }

  /** How many distinctive values two rows of `ownPairs` have in common. */
  sharedValues(a: Row, b: Row): number {
    return this.ownPairs.filter((pair, part) => {
      const at = this.pairs.indexOf(pair);
      const [value, other] = [a, b].map((row) => this.briefCell(at, row[part] ?? null));
      return value && value === other && !this.#isTrivial(at, value) && this.#isDistinctive(at, value);
    }).length;
  }

  #compareCreation({ ours, theirs }: RowPair): Judgement['creation'] {
    const [own, other] = [ours[this.#creation], theirs[this.#creation]];
    const column = this.pairs[this.#creation]?.target;
    if (!column || !own || !other) return 'unknown';
    if (own !== other) return 'other';
    // A seed script gives all its rows one fixed time, in every database. A clock's time has a fraction of a second.
    const isFixed = this.#common?.[this.#creation]?.has(own) && !/\.\d{2}|^\d{12}/.test(own);
    return sameInstant(column, own, other) && !isFixed ? 'same' : 'unknown';
  }

  #isTrivial(at: number, value: Cell): boolean {
    return value === null || this.pairs[at]?.target.type.kind === 'boolean' || EMPTY.includes(untagged(value).text);
  }

  /** Whether two unrelated rows would hardly both have the value. */
  #isDistinctive(at: number, value: string): boolean {
    const { name, type, hasDefault } = assertDefined(this.pairs[at]).target;
    if (this.#referenceAt.includes(at) || this.#common?.[at]?.has(value) || CATEGORY.test(looseName(name)))
      return false;
    switch (type.kind) {
      case 'timestamp':
      case 'uuid':
        return true;
      case 'date':
        return at !== this.#creation;
      case 'integer':
      case 'decimal':
      case 'float':
        return value.replace(/\D/g, '').replace(/^0+|0+$/g, '').length >= 3;
      case 'text':
        return !hasDefault && !type.labels && value.length > 2;
      default:
        // An enumeration's label is a single word.
        return !hasDefault && /\W/.test(value);
    }
  }
}

function differsAt({ ours, theirs }: Cells, at: number): boolean {
  return ours[at] !== undefined && ours[at] !== theirs[at];
}

function isReplacedAt(pair: Cells, at: number): boolean {
  return differsAt(pair, at) && pair.ours[at] !== null && pair.theirs[at] !== null;
}
