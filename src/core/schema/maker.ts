// Runs a plan's definitions, and decides what a failure means.
//
// A table that cannot be made ends the run. So does a key or an index, once the others have been tried: the schema then
// stays unfinished, and a rerun adds it. Anything else is left out and listed, as is a foreign key that does not fit a
// table which the target had already.

import { explain } from '../../dialects/ddl/definitions.ts';
import type { Connected, Definition, Omission, SchemaDialect, StepFailure } from '../../dialects/schema.ts';
import { groupBy, sum } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import type { SchemaPlan } from './plan.ts';
import type { Existing } from './scope.ts';

const DENIED = /permission|denied|must be|privilege/i;
/** A dialect can index values that another cannot. */
const UNINDEXABLE = /index row (size|requires)|too long|too many keys/i;

export interface MakerOptions {
  dialect: SchemaDialect;
  plan: SchemaPlan;
  /** The target, as it was before the run. */
  before: Existing;
  /** The target, as it is now. */
  inspect(target: Connected): Promise<Existing>;
}

export class SchemaMaker {
  /** The ids of what now exists, whether this run made it or one beside it. */
  readonly made = new Set<string>();
  readonly errors: string[] = [];
  readonly #options: MakerOptions;
  /** What has not been made. The omission is absent where the cause is an error, or is listed for its owner. */
  readonly #failed = new Map<string, { name: string; omission?: Omission }>();

  constructor(options: MakerOptions) {
    this.#options = options;
  }

  get omissions(): Omission[] {
    return [...this.#failed.values()].flatMap(({ omission }) => omission ?? []);
  }

  /** Some servers do not say what a view reads, so one that fails is tried again after the others. */
  async make(target: Connected, definitions: readonly Definition[]): Promise<void> {
    await this.#makeInOrder(target, definitions);
    const left = definitions.filter(({ id }) => this.#failed.has(id));
    if (left.length === definitions.length || !left.some(({ kind }) => kind === 'view') || this.errors.length > 0)
      return;
    for (const { id } of left) this.#failed.delete(id);
    await this.make(target, left);
  }

  /**
   * No connection may wait for another's locks, so each first takes whole tables. An index that can share its table with
   * others comes second, as soon as that table's connection is done.
   */
  async makeSideBySide(
    targets: readonly Connected[],
    definitions: readonly Definition[],
    rowsOf: (table: string) => number,
  ): Promise<void> {
    const { plan, dialect } = this.#options;
    const owners = new Map(plan.owners.map((each) => [each.id, each]));
    const rootOf = (each: Definition): Definition => {
      const owner = owners.get(each.partOf[0] ?? '');
      return owner ? rootOf(owner) : each;
    };
    const needed = new Set(definitions.flatMap(({ needs }) => needs));
    const isFree = (each: Definition) => targets.length > 1 && !needed.has(each.id) && dialect.sharesTable?.(each);
    const workOf = (part: Definition) => rowsOf(rootOf(part).table ?? '') + 1000;
    const tables = groupBy(
      definitions.filter((each) => !isFree(each)),
      rootOf,
    );
    const first = balance([...tables.values()], targets.length, workOf);
    const second = balance(
      definitions.filter(isFree).map((each) => [each]),
      targets.length,
      workOf,
    );
    const begun = first.map((parts, at) => this.make(assertDefined(targets[at]), parts));
    const rest = second.map(async (parts, at) => {
      const wanted = new Set(parts.flatMap((part) => [rootOf(part).id, ...part.needs]));
      const isAwaited = (lane: number) =>
        lane === at || first[lane]?.some((part) => wanted.has(rootOf(part).id) || wanted.has(part.id));
      await together(begun.filter((_, lane) => isAwaited(lane)));
      await this.make(assertDefined(targets[at]), parts);
    });
    await together([...begun, ...rest]);
  }

  async #makeInOrder(target: Connected, definitions: readonly Definition[]): Promise<void> {
    const { dialect, inspect } = this.#options;
    for (let todo = this.#possible(definitions); todo.length > 0; ) {
      const failure = await dialect.run(target, todo);
      for (const { id } of todo.slice(0, failure?.at)) this.made.add(id);
      if (!failure) return;
      // The server may have gone on with a killed run's statements, and made it meanwhile.
      const now = await inspect(target);
      const [failed, ...rest] = todo.slice(failure.at);
      for (const { id } of todo.filter((each) => now.has(each.id) && each.kind !== 'table')) this.made.add(id);
      const isThere =
        failed &&
        now.has(failed.id) &&
        /exist|already|duplicate (key name|foreign)|pg_\w+_index|multiple primary/i.test(failure.error.message);
      if (isThere) this.made.add(failed.id);
      else this.#fail(assertDefined(failed), failure);
      todo = this.#possible(rest.filter(({ id }) => !now.has(id)));
    }
  }

  /** Without those that need something that has failed. */
  #possible(definitions: readonly Definition[]): Definition[] {
    return definitions.filter(({ id, kind, name, needs, partOf }) => {
      const lacking = needs.find((need) => this.#failed.has(need));
      if (lacking === undefined) return true;
      const cause = assertDefined(this.#failed.get(lacking));
      const isListed = cause.omission && !partOf.includes(lacking);
      const omission = isListed ? { kind, name, reason: `It needs ${cause.name}, which is left out.` } : undefined;
      this.#failed.set(id, { name: `the ${kind} ${name}`, omission });
      return false;
    });
  }

  #fail({ id, kind, name, stage, statements, needs }: Definition, { error, isViolation }: StepFailure): void {
    const { plan, before } = this.#options;
    const reason = `The server refused it: ${error.message.replace(/\.$/, '')}.`;
    const isDenied = error.fault.kind === 'denied' || DENIED.test(error.message);
    const obstacle = { reason, statement: isDenied ? statements.join('; ') : undefined };
    const what = `the ${kind} ${name}`;
    if (plan.required.has(id) || id === 'notes')
      throw new Error(`Cannot create ${what}. ${explain(obstacle)}`, { cause: error });

    const meetsOldTable = needs.some(
      (need) => need.startsWith('relation') && before.has(need) && !before.isUnfinished(need),
    );
    const isUnfit = !isViolation && (meetsOldTable || (kind === 'index' && UNINDEXABLE.test(error.message)));
    const isError = stage !== 'rest' && /(key|index|constraint)$/.test(kind) && !isUnfit;
    if (isError) this.errors.push(`Cannot create ${what}. ${explain(obstacle)}`);
    this.made.delete(id);
    this.#failed.set(id, { name: what, omission: isError ? undefined : { kind, name, ...obstacle } });
  }
}

/**
 * Gives each lane about as much work. A group stays together. Small groups share a lane while that ends well before the
 * largest does, so that on a server with few cores they do not slow the largest down.
 */
function balance<T>(groups: readonly T[][], count: number, workOf: (part: T) => number): T[][] {
  const lanes = Array.from({ length: count }, () => ({ parts: [] as T[], work: 0 }));
  const tasks = groups.map((parts) => ({ parts, work: sum(parts, workOf) })).sort((a, b) => b.work - a.work);
  const room = 0.75 * (tasks[0]?.work ?? 0);
  for (const { parts, work } of tasks) {
    const lane = lanes.find((each) => each.work + work <= room) ?? lanes.reduce((a, b) => (b.work < a.work ? b : a));
    lane.parts.push(...parts);
    lane.work += work;
  }
  return lanes.map(({ parts }) => parts);
}
