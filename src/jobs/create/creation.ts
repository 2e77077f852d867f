// The schema's side of a job with --create: what to make, and making it before and after the rows.

import { pairByName } from '../../core/mapping/schema-mapping.ts';
import { type Blueprint, drawBlueprint, isNative, type Origin } from '../../core/schema/blueprint.ts';
import { SchemaMaker } from '../../core/schema/maker.ts';
import { planSchema, type SchemaPlan } from '../../core/schema/plan.ts';
import { PlannedDatabase, plannedTables } from '../../core/schema/planned-database.ts';
import type { Scope } from '../../core/schema/scope.ts';
import type { Catalog } from '../../dialects/catalog.ts';
import { type Database, DatabaseError } from '../../dialects/database.ts';
import { DATABASE_ID, explain, isPosition } from '../../dialects/ddl/definitions.ts';
import { movedTextWarnings } from '../../dialects/ddl/move.ts';
import { loadSchemaDialect } from '../../dialects/registry/open.ts';
import {
  type Connected,
  type Definition,
  type Likeness,
  type SchemaDialect,
  STAGES,
  type Stage,
} from '../../dialects/schema.ts';
import { groupBy, sum } from '../../support/collections.ts';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import { counted, sample } from '../../support/names.ts';
import { together } from '../../support/together.ts';
import { borrow, openAhead, PARALLEL_ROWS, takeTurn, withDatabases, withSpareDatabases } from '../connections.ts';
import type { Creating, TargetContext } from '../context.ts';
import type { CreationResult } from '../result.ts';
import type { OriginLender } from './origin.ts';
import { type FoundTarget, findExisting, findMissing, TargetState, withServer } from './target-state.ts';

export interface CreationOptions {
  /** The last stage that comes before the rows. */
  loadsAfter: Stage;
  /** The target numbers the rows, so its sequences start afresh. */
  renumbers: boolean;
  parallel: number;
}

type StepsOf = (stage: Stage) => Definition[];

const isListed = ({ kind }: Definition) => kind !== 'setting' && kind !== 'state';

export class Creation {
  /** Something has been made, so the job can no longer end as if nothing had happened. */
  hasWritten = false;
  readonly #context: TargetContext;
  readonly #options: CreationOptions;
  readonly #dialect: SchemaDialect;
  readonly #found: FoundTarget;
  readonly #blueprint: Blueprint;
  readonly #scope: Scope;
  readonly #source: Catalog;
  readonly #like: Likeness;
  /** The ids of the source's tables that the target has under a slightly different name. */
  readonly #renamed: Set<string>;
  #state: TargetState;
  #plan: SchemaPlan;
  #maker: SchemaMaker | undefined;
  readonly #afterKeys: Parameters<Creating['afterKeys']>[0][] = [];

  /** Only reads, on both sides at once. */
  static async plan(withOrigin: OriginLender, context: TargetContext, options: CreationOptions): Promise<Creation> {
    const { target, signal } = context;
    const dialect = await loadSchemaDialect(target.connection.dialect);
    const existing = findExisting(dialect, target, signal);
    const planning = withOrigin(async (origin) => Creation.#draw(origin, dialect, await existing, context, options));
    return (await together([planning, existing]))[0];
  }

  static async #draw(
    origin: Origin,
    dialect: SchemaDialect,
    existing: FoundTarget | undefined,
    context: TargetContext,
    options: CreationOptions,
  ): Promise<Creation> {
    const { target, signal } = context;
    const { dialect: name } = target.connection;
    const like = isNative(origin.schema, name) ? origin.schema.database : {};
    const found = existing ?? (await findMissing(dialect, target, like, signal));
    const { inventory, writer, has } = found.state;
    // Jobs pair tables whose names differ only in case and underscores, so those are not missing.
    const { pairs } = pairByName<{ name: string }>(
      origin.schema.tables,
      found.catalog?.tables ?? [],
      found.catalog?.nameBytes,
    );
    const paired = new Set([...pairs.keys()].map((table) => table.name));
    const blueprint = await drawBlueprint(origin, {
      ...inventory,
      dialect: name,
      writer,
      types: target.types ?? {},
      has,
      paired,
    });
    return new Creation(context, options, { dialect, found, blueprint, origin, like, paired });
  }

  private constructor(
    context: TargetContext,
    options: CreationOptions,
    parts: {
      dialect: SchemaDialect;
      found: FoundTarget;
      blueprint: Blueprint;
      origin: Origin;
      like: Likeness;
      paired: Set<string>;
    },
  ) {
    const { found, blueprint, origin, paired } = parts;
    this.#context = context;
    this.#options = options;
    this.#dialect = parts.dialect;
    this.#found = found;
    this.#blueprint = blueprint;
    this.#scope = {
      ...origin.scope,
      oneSchema: origin.scope.oneSchema || context.target.connection.schema !== undefined,
    };
    this.#source = origin.catalog;
    this.#like = parts.like;
    const renamed = blueprint.definitions.filter(
      ({ id, table }) => table !== undefined && paired.has(table) && !found.state.has(id),
    );
    this.#renamed = new Set(renamed.map(({ id }) => id));
    this.#state = found.state;
    this.#plan = this.#planFor(found.state);
  }

  get #defaultSchema(): string {
    return this.#found.state.inventory.defaultSchema;
  }

  #planFor({ has, isUnfinished, inventory }: TargetState): SchemaPlan {
    const all = this.#blueprint.definitions;
    // A sequence of no table may feed values that are copied as they are.
    const free = new Set(all.flatMap(({ id, kind, onDemand }) => (kind === 'sequence' && !onDemand ? id : [])));
    const startsAfresh = (each: Definition) => isPosition(each) && !free.has(each.partOf[0] ?? '');
    const definitions = this.#options.renumbers ? all.filter((each) => !startsAfresh(each)) : all;
    const isRenamed = (id: string) => this.#renamed.has(id);
    const plan = planSchema(definitions, this.#scope, {
      has: (id) => has(id) || isRenamed(id),
      isUnfinished,
      isRenamed,
      obstacleTo: inventory.obstacleTo,
      takenNames: inventory.takenNames,
      counters: inventory.counters,
      defaultSchema: this.#defaultSchema,
    });
    const { databaseObstacle } = inventory;
    if (databaseObstacle)
      throw new RefusedError(`${this.#context.target.label} cannot be created. ${explain(databaseObstacle)}`);
    if (plan.problems.length > 0) throw new RefusedError(plan.problems);
    return plan;
  }

  get choosesTypes(): boolean {
    return this.#blueprint.types !== undefined;
  }

  get hasWork(): boolean {
    return !this.#found.catalog || this.#plan.steps.length > 0 || this.#state.notes !== undefined;
  }

  /** What the job that loads the rows must know. */
  get creating(): Creating {
    const tables = this.#plan.owners.filter(({ table }) => table !== undefined);
    const namesOf = (some: Definition[]) => new Set(some.map(({ table }) => assertDefined(table)));
    const fillsLater = this.#options.loadsAfter !== 'rest';
    return {
      tables: namesOf(tables),
      resumed: namesOf(tables.filter(({ id }) => this.#state.has(id))),
      views: [...this.#plan.steps, ...this.#plan.owners].flatMap(({ kind, name }) =>
        kind === 'materialized view' && fillsLater ? name : [],
      ),
      afterKeys: (work) => this.#afterKeys.push(work),
    };
  }

  /** The target's environment, for a job that only plans. */
  standIn(): TargetContext['target'] {
    const { target } = this.#context;
    const { catalog: real, readable, state } = this.#found;
    const made = new Set(this.#plan.steps.map(({ table }) => table));
    const sources = this.#source.tables.filter(({ name }) => made.has(name));
    const planned = plannedTables(sources, this.#blueprint.types, state.writer, this.#defaultSchema);
    const { names } = state.writer;
    const catalog: Catalog = {
      defaultSchema: this.#defaultSchema,
      role: state.inventory.role,
      readOnly: false,
      nameBytes: names.cuts ? names.longest : undefined,
      hasNoEncoding: this.#like.encoding === 'SQL_ASCII',
      trackingTables: [],
      ...real,
      canCreate: planned.length > 0 || real?.canCreate,
      tables: [...(real?.tables ?? []), ...planned],
    };
    const open = async (signal: AbortSignal | undefined) =>
      new PlannedDatabase(target.label, real && (await borrow(readable, signal)), catalog, planned);
    return { ...target, open };
  }

  /** Starts the second login that `begin` needs, for the lock. */
  prepare(): void {
    if (this.#found.catalog) openAhead(this.#context.target, 1, this.#context.signal);
  }

  /** Makes the database, and all that comes before the rows. `rows` is about how many will come. */
  async begin(rows: number): Promise<void> {
    const create = async () => (this.#found.catalog ? undefined : this.#createDatabase());
    await (this.#context.aroundCreation?.(create) ?? create());
    await this.#underLock(async (target, state) => {
      // Another run may have made some of it while this one waited.
      this.#state = state;
      this.#plan = this.#planFor(state);
      const inspect = (at: Connected) => this.#inspect(at);
      const maker = new SchemaMaker({ dialect: this.#dialect, plan: this.#plan, before: state, inspect });
      this.#maker = maker;
      this.hasWritten = true;

      const { steps, owners } = this.#plan;
      const ownerIds = [
        ...owners.map(({ id }) => id),
        ...(steps.some(({ partOf }) => partOf[0] === DATABASE_ID) ? [DATABASE_ID] : []),
      ];
      const notes = ownerIds.filter((id) => !state.isUnfinished(id)).map((id) => state.noteOf(id));
      const first = steps.filter(({ stage }) => stage === 'tables');
      await this.#makeStage(target, [
        ...first.filter(({ kind }) => kind === 'schema'),
        ...(notes.length > 0 ? [state.unfinished.adding(notes, state.notes !== undefined)] : []),
        ...first.filter(({ kind }) => kind !== 'schema'),
      ]);
      const stepsOf = this.#stepsAmong(STAGES.slice(1, this.#loadPosition), state);
      await this.#makeIndexes(target, stepsOf);
      await this.#makeRest(target, stepsOf);
      if (maker.errors.length > 0) throw new Error(maker.errors.join('\n'));
    }, rows);
  }

  /** Where the rows come among the stages. Tables that an earlier run has loaded get their keys first, to be compared by. */
  get #loadPosition(): number {
    const stages: Stage[] = [this.#options.loadsAfter, this.creating.resumed.size > 0 ? 'keys' : 'tables'];
    return Math.max(...stages.map((stage) => STAGES.indexOf(stage))) + 1;
  }

  /** Makes all that comes after the rows. If some of it fails, the schema stays unfinished and this throws. */
  async finish(rowsOf: (table: string) => number): Promise<void> {
    await this.#underLock(async (target, state) => {
      const stepsOf = this.#stepsAmong(STAGES.slice(this.#loadPosition), state);
      await this.#makeIndexes(target, stepsOf, rowsOf);
      // What is left takes one connection.
      this.#context.target.pool?.closeIdle();
      for (const work of this.#afterKeys)
        this.#blueprint.warnings.push(...(await target.database.writing(() => work(target.database))));
      await this.#makeRest(target, stepsOf);
      const { errors } = assertDefined(this.#maker);
      if (errors.length > 0) throw new Error(errors.join('\n'));
      if (!state.notes) return;
      const kept = state.notesBeside([...this.#plan.owners.map(({ id }) => id), DATABASE_ID]);
      await assertDefined(this.#maker).make(target, [state.unfinished.keepingOnly(kept)]);
      if (kept.length > 0)
        this.#blueprint.warnings.push(
          `An earlier run left other tables of ${target.database.label} unfinished. Run that one again with --create.`,
        );
    });
  }

  /** Gives the steps of a stage that the target lacks, if the stage is among these. */
  #stepsAmong(stages: readonly Stage[], state: TargetState): StepsOf {
    for (const { id } of this.#plan.steps.filter((each) => state.has(each.id))) assertDefined(this.#maker).made.add(id);
    return (wanted) =>
      this.#plan.steps.filter(({ id, stage }) => stage === wanted && stages.includes(stage) && !state.has(id));
  }

  #makeIndexes(target: Connected, stepsOf: StepsOf, rowsOf = (_table: string) => 0): Promise<void> {
    const indexes = [...stepsOf('keys'), ...stepsOf('indexes')];
    const spares = indexes.length > 1 ? this.#sparesFor(target.database, sum(this.creating.tables, rowsOf)) : 0;
    return withSpareDatabases(target.environment, spares, target.signal, (spare) => {
      const targets = [target, ...spare.map((database) => ({ ...target, database }))];
      return this.#reporting(indexes, () => assertDefined(this.#maker).makeSideBySide(targets, indexes, rowsOf));
    });
  }

  async #makeRest(target: Connected, stepsOf: StepsOf): Promise<void> {
    await this.#makeStage(target, stepsOf('references'));
    // Triggers and the like wait for a rerun, which may have to load rows again.
    if (assertDefined(this.#maker).errors.length === 0) await this.#makeStage(target, stepsOf('rest'));
  }

  /** How many more connections are worth having, to load this many rows or to index them. */
  #sparesFor({ writesInParallel }: Database, rows: number): number {
    return rows >= PARALLEL_ROWS && writesInParallel ? this.#options.parallel - 1 : 0;
  }

  #makeStage(target: Connected, steps: readonly Definition[]): Promise<void> {
    return this.#reporting(steps, () => assertDefined(this.#maker).make(target, steps));
  }

  async #reporting(steps: readonly Definition[], work: () => Promise<void>): Promise<void> {
    if (steps.length === 0) return;
    await work();
    const { objects, created } = this.result();
    if (steps.some(isListed) && created > 0)
      this.#context.onEvent?.({ type: 'progress', stage: 'schema', done: created, total: objects.length });
  }

  /** No signal interrupts it, or nobody could say whether the database was made. */
  async #createDatabase(): Promise<void> {
    const { target, signal } = this.#context;
    signal?.throwIfAborted();
    const create = (server: Database | undefined) => this.#dialect.createDatabase(server, target, this.#like);
    const warnings = await withServer(this.#dialect, target, undefined, create).catch((error: unknown) => {
      if (!(error instanceof DatabaseError) || error.fault.kind === 'connection') throw error;
      throw new RefusedError(
        `${target.label} cannot be created: ${error.message.replace(/\.$/, '')}. Have an administrator create it for this role.`,
      );
    });
    this.#blueprint.warnings.push(...warnings);
    this.hasWritten = true;
  }

  #inspect(target: Connected): Promise<TargetState> {
    return target.database.reading(() => TargetState.read(this.#dialect, target, this.#defaultSchema));
  }

  /** It starts to open the connections that `comingRows` will need, once those that it cannot do without are open. */
  #underLock(work: (target: Connected, state: TargetState) => Promise<void>, comingRows = 0): Promise<void> {
    const { target: environment, signal } = this.#context;
    return withDatabases([environment, environment], signal, async ([database, lock]) => {
      await takeTurn(lock, this.#context);
      openAhead(environment, this.#sparesFor(database, comingRows), signal);
      const target = { database, environment, signal };
      await work(target, await this.#inspect(target));
    });
  }

  result(): CreationResult {
    const objects = this.#plan.steps.filter(isListed);
    return {
      database: !this.#found.catalog,
      objects: objects.map(({ kind, name }) => ({ kind, name })),
      created: objects.filter(({ id }) => this.#maker?.made.has(id)).length,
      leftOut: [...this.#plan.omissions, ...(this.#maker?.omissions ?? [])],
    };
  }

  /** A plan lists every omission. These name those that someone can put right, and those that it could not foresee. */
  warnings(): string[] {
    const planned = this.#plan.omissions;
    const names = planned.map(({ kind, name }) => `${kind} ${name}`);
    const singly = [...planned.filter(({ statement }) => statement), ...(this.#maker?.omissions ?? [])];
    return [
      ...this.#blueprint.warnings,
      ...this.#plan.warnings,
      ...movedTextWarnings(this.#plan.steps),
      ...(names.length > 0
        ? [
            `${counted(names.length, 'thing')} of the source's schema ${names.length > 1 ? 'are' : 'is'} not carried over: ${sample(names, 10)}.`,
          ]
        : []),
      ...[...groupBy(singly, explain)].map(([why, same]) => {
        const what = sample(same.map(({ kind, name }) => `${kind} ${name}`));
        return same.length > 1 ? `These are left out: ${what}. For each: ${why}` : `The ${what} is left out. ${why}`;
      }),
    ];
  }
}
