// Proposes the lines that bring all of one root's rows, and keep them apart from another's.

import type { FollowConfig, ModelConfig } from '../../config/schema.ts';
import { migrationToolOf } from '../../core/mapping/migration-tables.ts';
import type { Table } from '../../dialects/catalog.ts';
import { looseName, namesOf, singulars, wordsOf } from '../../support/names.ts';
import { type Edge, isOneToOne, type SchemaGraph } from './schema-graph.ts';
import { CUSTOMERS, isNamed, PEOPLE, TENANTS } from './table-names.ts';
import { hasLookUpName, hasLookUpShape } from './table-roles.ts';
import type { WordPress } from './wordpress.ts';

/** A table of up to this many rows may be taken whole. */
export const SMALL_TABLE_ROWS = 1000;

const WHOLE_DISTANCE = 10_000;
const UNREACHED = 20_000;
/** What a user needs in order to log in, though there may be several of each. */
const PART_OF_A_USER = /(email(addresse?)?|identit(y|ie)|role|setting|preference)s?$/;

export interface SuggestedSteering {
  model: Pick<ModelConfig, 'follow' | 'whole' | 'skip'>;
  /** The tables of which no row can ever come from this root. */
  unreached: Table[];
}

/** `mayBeWhole` says that a table is small, and holds nothing personal. */
export function suggestSteering(
  graph: SchemaGraph,
  root: Table,
  wordPress: WordPress,
  mayBeWhole: (table: Table) => boolean,
): SuggestedSteering {
  const upOnly = upOnlyEdges(graph, root);
  const below = graph.below(root, (edge) => !upOnly.has(edge));
  const isFree = (table: Table) => !below.has(table) && mayBeWhole(table) && !wordPress.tables.includes(table);
  const histories = graph.tables.filter((table) => migrationToolOf(table) && !graph.transient.has(table));
  const whole = new Set([...lookUpTables(graph, isFree), ...histories, ...wordPress.whole]);
  const wanted = [...partEdges(graph, root, below), ...joinEdges(graph, below, whole)].filter(
    (edge) => !upOnly.has(edge) && !graph.transient.has(edge.child) && !whole.has(edge.child),
  );
  // The root's own rows bring their children anyway. So where a user can lead to another tenant's row, `always` on that
  // table could only add what is not ours.
  const people = graph.tables.filter((table) => graph.isPerson(table));
  const exposed = graph.neededBy(
    people,
    wanted.filter(({ parent }) => !below.has(parent) || people.includes(parent)),
  );
  const always = wanted.filter(({ parent }) => !below.has(parent) || people.includes(parent) || !exposed.has(parent));

  const rules = new Map<string, FollowConfig>();
  for (const { line, child } of upOnly) if (!graph.transient.has(child)) rules.set(line, 'parent');
  for (const { line } of always) rules.set(line, 'always');
  for (const { line } of graph.edges) {
    const known = Object.hasOwn(wordPress.follow, line) ? wordPress.follow[line] : undefined;
    if (known) rules.set(line, known);
  }
  const sorted = [...rules].sort(
    ([a, one], [b, other]) => Number(one === 'always') - Number(other === 'always') || (a < b ? -1 : 1),
  );
  const names = (tables: ReadonlySet<Table>) =>
    namesOf(graph.tables.filter((table) => tables.has(table) && table !== root));
  const [wholeNames, skipNames] = [names(whole), names(graph.transient)];
  const reached = graph.neededBy(
    [...below, ...whole],
    graph.edges.filter(({ line }) => rules.get(line) === 'always'),
  );
  return {
    model: {
      ...(sorted.length > 0 && { follow: Object.fromEntries(sorted) }),
      ...(wholeNames.length > 0 && { whole: wholeNames }),
      ...(skipNames.length > 0 && { skip: skipNames }),
    },
    unreached: graph.tables.filter((table) => !reached.has(table) && !graph.transient.has(table)),
  };
}

/** The references along which one root would bring the rows of another. */
function upOnlyEdges(graph: SchemaGraph, root: Table): Set<Edge> {
  // People work in several tenants. A row that has another way to its tenant does not belong to its person.
  const isByPerson = ({ parent }: Edge) => parent !== root && graph.isPerson(parent) && !graph.isPerson(root);
  const all = graph.below(root, () => true);
  const reached = graph.below(root, ({ isAside }) => !isAside);
  const certain = graph.below(root, ({ isAside, isDoubtful }) => !isAside && !isDoubtful);
  const owned = graph.below(root, (edge) => !edge.isAside && !isByPerson(edge));
  const leadsAway = (edge: Edge) => {
    const { child, parent, isAside, isDoubtful, columns } = edge;
    if (child === root) return isAside || all.has(parent);
    // Where users are the root, who created a row may be all that says whose it is.
    if (isAside) return parent !== root || reached.has(child) || !/creat/i.test(namesOf(columns).join());
    if (isDoubtful && certain.has(child) && all.has(parent)) return true;
    return isByPerson(edge) && owned.has(child) && owned.has(parent) && child !== parent && !isOneToOne(edge);
  };
  return new Set(graph.edges.filter(leadsAway));
}

function lookUpTables(graph: SchemaGraph, isFree: (table: Table) => boolean): Set<Table> {
  const isLookUp = (table: Table) => {
    if (!isFree(table) || graph.transient.has(table) || isNamed(table, `${TENANTS} ${CUSTOMERS} ${PEOPLE}`))
      return false;
    const parents = graph.parents(table);
    // A join table comes by `always`, unless it links a table with itself.
    if (new Set(graph.sidesOf(table).map(({ parent }) => parent)).size > 1) return false;
    // An id that leads nowhere may be that of an owner whom we did not find.
    const explained = [...table.primaryKey, ...parents.flatMap(({ columns }) => columns)];
    if (table.columns.some((column) => wordsOf(column.name).at(-1) === 'id' && !explained.includes(column)))
      return false;
    // As `plan_limits` is for `plans`.
    const isNamedAfter = ({ parent }: Edge) =>
      parent !== table && singulars(parent.localName).some((noun) => table.localName.startsWith(`${noun}_`));
    return hasLookUpName(table) || hasLookUpShape(table) || parents.some(isNamedAfter);
  };
  const whole = new Set(graph.tables.filter(isLookUp));
  // A whole table brings all its parents, so those must be look-up tables too.
  for (let size = -1; size !== whole.size; ) {
    size = whole.size;
    for (const table of whole)
      if (graph.parents(table).some(({ parent, isAside }) => !whole.has(parent) && !isAside)) whole.delete(table);
  }
  return whole;
}

/** Children that are part of their parent: the one-to-one ones, Rails's attachments, and a user's addresses and roles. */
function partEdges(graph: SchemaGraph, root: Table, below: ReadonlySet<Table>): Edge[] {
  const isPartOfUser = ({ child, parent, isAside }: Edge) =>
    graph.isPerson(parent) &&
    !isAside &&
    !below.has(child) &&
    PART_OF_A_USER.test(looseName(child.localName)) &&
    graph.children(child).length === 0;
  const isAttachment = ({ child, line }: Edge) =>
    child.localName.endsWith('active_storage_attachments') && line.endsWith('.record_id');
  return graph.edges.filter(
    (edge) =>
      edge.child !== root &&
      edge.child !== edge.parent &&
      !hasLookUpName(edge.parent) &&
      (isOneToOne(edge) || isPartOfUser(edge) || isAttachment(edge)),
  );
}

/** Each join table comes with the side that is nearer to the root, if the root does not reach the other side. */
function joinEdges(graph: SchemaGraph, below: ReadonlySet<Table>, whole: ReadonlySet<Table>): Edge[] {
  const distances = new Map([...below].map((table) => [table, 0]));
  for (const [table, distance] of distances) {
    const viaJoins = graph.children(table).flatMap(({ child }) => graph.sidesOf(child));
    for (const { parent } of [...graph.parents(table), ...viaJoins])
      if (!distances.has(parent)) distances.set(parent, distance + 1);
  }
  const distanceOf = ({ parent }: Edge) => {
    if (whole.has(parent)) return WHOLE_DISTANCE;
    // People come as parents all the time, so they count as nearer than what else a row points at.
    return (distances.get(parent) ?? UNREACHED) - (graph.isPerson(parent) && !below.has(parent) ? 0.5 : 0);
  };
  return graph.tables.flatMap((table) => {
    const [near, ...others] = graph.sidesOf(table).sort((a, b) => distanceOf(a) - distanceOf(b));
    const far = others.find(({ line }) => line !== near?.line);
    if (!near || !far || near.parent === far.parent || below.has(far.parent)) return [];
    // Every row of a whole table comes, so its links would bring every row of the other side.
    if (distanceOf(near) > WHOLE_DISTANCE || (whole.has(near.parent) && !whole.has(far.parent))) return [];
    // Members would bring their other projects, and those their members, until every tenant has come.
    return graph.isPerson(far.parent) ? [] : near;
  });
}
