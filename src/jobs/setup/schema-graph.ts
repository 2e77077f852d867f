// The tables and references that init has found, and what their shape says about each table.

import { migrationToolOf } from '../../core/mapping/migration-tables.ts';
import { fieldText } from '../../core/model/field.ts';
import type { Column, Table } from '../../dialects/catalog.ts';
import { groupBy, sameMembers, unique } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { looseName, namesOf, wordsOf } from '../../support/names.ts';
import type { TableProfile } from './profile.ts';
import { CUSTOMERS, isNamed, namesAuditor, PEOPLE, TENANTS } from './table-names.ts';
import { hasCreationTime, hasLookUpName, isContentTypes, isTransient } from './table-roles.ts';

/** A foreign key, or one branch of a reference that was found. */
export interface Edge {
  /** Its key in `model.follow`. */
  line: string;
  child: Table;
  parent: Table;
  columns: Column[];
  /** It says who touched the row, or what a user last looked at, and not whose the row is. */
  isAside: boolean;
  /** It was guessed from a name that holds more than the parent's, so it may be the id of something else. */
  isDoubtful: boolean;
}

export class SchemaGraph {
  readonly tables: Table[];
  readonly edges: Edge[];
  /** Sessions, queues and logs, and the tables that are known to stay behind. */
  readonly transient: Set<Table>;
  readonly #from: Map<Table, Edge[]>;
  readonly #to: Map<Table, Edge[]>;

  constructor(profiles: readonly TableProfile[], skipped: readonly Table[]) {
    this.tables = profiles.map(({ table }) => table);
    this.edges = profiles.flatMap(edgesOf).filter(({ parent }) => this.tables.includes(parent));
    this.#from = groupBy(this.edges, ({ child }) => child);
    this.#to = groupBy(this.edges, ({ parent }) => parent);
    // A table that the application's data points at is part of that data, whatever its name.
    const hasOwnChildren = (table: Table) =>
      this.children(table).some((edge) => !isTransient(edge.child) && !isSessionPart(edge));
    this.transient = new Set(
      this.tables.filter(
        (table) => skipped.includes(table) || (isTransient(table) && !migrationToolOf(table) && !hasOwnChildren(table)),
      ),
    );
  }

  parents(table: Table): Edge[] {
    return this.#from.get(table) ?? [];
  }

  children(table: Table): Edge[] {
    return this.#to.get(table) ?? [];
  }

  /** The table and all below it. */
  below(root: Table, follows: (edge: Edge) => boolean): Set<Table> {
    const found = new Set([root]);
    for (const table of found)
      for (const edge of this.children(table))
        if (!this.transient.has(edge.child) && follows(edge)) found.add(edge.child);
    return found;
  }

  /** The tables, their parents, and the children of all those along the `always` edges. */
  neededBy(tables: Iterable<Table>, always: readonly Edge[]): Set<Table> {
    const found = new Set(tables);
    for (const table of found) {
      for (const { parent } of this.parents(table)) found.add(parent);
      for (const edge of this.children(table)) if (always.includes(edge)) found.add(edge.child);
    }
    return found;
  }

  /** The tenant or customer: the table that the most others belong to, weighed by what its name and shape suggest. */
  likeliestRoot(): Table {
    const weight = (table: Table) => {
      if (isNamed(table, TENANTS)) return 6;
      if (isNamed(table, CUSTOMERS)) return 4;
      if (isNamed(table, PEOPLE)) return 1;
      if (hasLookUpName(table) || this.transient.has(table) || table.localName.includes('active_storage_')) return 0.05;
      return this.parents(table).length === 0 && !hasCreationTime(table) ? 0.3 : 1;
    };
    const ranked = this.tables.map((table) => {
      const direct = unique(this.children(table).flatMap(({ isAside, child }) => (isAside ? [] : child)));
      const below = this.below(table, ({ isAside }) => !isAside).size - 1;
      return { table, score: weight(table) * (below + direct.length + 0.1 + 0.01 * this.children(table).length) };
    });
    ranked.sort((a, b) => b.score - a.score || b.table.estimatedRows - a.table.estimatedRows);
    return assertDefined(ranked[0]).table;
  }

  /** The edges of a table that only links two others, in the order of its columns. Otherwise empty. */
  sidesOf(table: Table): Edge[] {
    const linking = this.parents(table).flatMap(({ columns }) => columns);
    const sides = this.parents(table).filter(({ isAside, parent }) => !isAside && !isContentTypes(parent));
    const isPair = [table.primaryKey, ...table.uniqueKeys].some(
      (key) => key.length > 1 && key.every((column) => linking.includes(column)),
    );
    const rest = table.columns.filter(
      (column) =>
        !linking.includes(column) &&
        !table.primaryKey.includes(column) &&
        !/^(created|updated|inserted)|type$/.test(looseName(column.name)),
    );
    const isJoin =
      unique(sides.map(({ line }) => line)).length === 2 &&
      !sides.some(isOneToOne) &&
      rest.length <= (isPair ? 2 : 0) &&
      this.children(table).length === 0;
    const position = ({ columns }: Edge) => table.columns.indexOf(assertDefined(columns[0]));
    return isJoin ? sides.sort((a, b) => position(a) - position(b)) : [];
  }

  /** An account is a person only where there are no users. */
  isPerson(table: Table): boolean {
    return isNamed(table, PEOPLE) && !(isNamed(table, 'account') && this.tables.some((each) => isNamed(each, 'user')));
  }
}

const POINTERS = ['current', 'last', 'latest', 'default', 'active', 'selected', 'previous', 'preferred', 'pinned'];

function edgesOf({ table, references }: TableProfile): Edge[] {
  const edge = (parent: Table, columns: Column[], places: string[], isDoubtful = false): Edge => ({
    line: `${table.name}.${places.length > 1 ? `(${places.join(', ')})` : places}`,
    child: table,
    parent,
    columns,
    isAside: places.map(wordsOf).some((words) => namesAuditor(words) || POINTERS.includes(words[0] ?? '')),
    isDoubtful,
  });
  return [
    ...table.foreignKeys.map(({ parent, columns }) => edge(parent, columns, namesOf(columns))),
    ...references.flatMap(({ fields, parents, isDoubtful }) => {
      const columns = fields.map(({ column }) => column);
      return parents.map((parent) => edge(parent, columns, fields.map(fieldText), isDoubtful));
    }),
  ];
}

export function isOneToOne({ child, columns }: Edge): boolean {
  return [child.primaryKey, ...child.uniqueKeys].some((key) => sameMembers(key, columns));
}

/** Such as the refresh tokens of a session. */
function isSessionPart({ child, parent, columns }: Edge): boolean {
  return isNamed(parent, 'session') && (isNamed(child, 'token claim') || columns.every(({ nullable }) => nullable));
}
