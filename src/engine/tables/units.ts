import type { Table } from '../../dialects/catalog.ts';
import { dependencyOrder } from '../../support/dependency-order.ts';
import type { TablesRequest } from '../request.ts';
import { displaces, type Move } from './move.ts';

/** Tables that are loaded in one go: a table, or several whose foreign keys form a cycle. */
export interface Step {
  moves: Move[];
  cyclic: boolean;
}

/** Tables that share a transaction. */
export interface Unit {
  /** Parents first. */
  steps: Step[];
  moves: Move[];
  /** The units that hold its parents. They come earlier. */
  parents: Unit[];
}

/**
 * A table has a transaction of its own unless a foreign key forbids it: in a cycle, or where clearing a parent would
 * orphan the rows that its child has now.
 */
export function planUnits(moves: readonly Move[], request: TablesRequest): Unit[] {
  const byTarget = new Map(moves.map((move) => [move.target, move]));
  const among = (tables: Table[]) => tables.flatMap((table) => byTarget.get(table) ?? []);
  const parentsOf = (move: Move) => among(move.target.foreignKeys.map(({ parent }) => parent));
  const dependentsOf = (move: Move) =>
    move.targetIsEmpty
      ? []
      : among(move.target.referencedBy.filter((key) => displaces(key, request)).map(({ table }) => table)).filter(
          (child) => !child.targetIsEmpty,
        );

  const unitOf = new Map<Move, Unit>();
  return dependencyOrder(moves, (move) => [...parentsOf(move), ...dependentsOf(move)]).map((group) => {
    const steps = dependencyOrder(group, parentsOf).map((step) => ({
      moves: step,
      cyclic: step.some((move) => parentsOf(move).some((parent) => step.includes(parent))),
    }));
    const parents = new Set(group.flatMap(parentsOf).flatMap((parent) => unitOf.get(parent) ?? []));
    const unit = { steps, moves: steps.flatMap((step) => step.moves), parents: [...parents] };
    for (const move of group) unitOf.set(move, unit);
    return unit;
  });
}
