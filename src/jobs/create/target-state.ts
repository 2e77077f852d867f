import { type Environment, withConnection } from '../../config/environment.ts';
import type { Existing } from '../../core/schema/scope.ts';
import type { Catalog } from '../../dialects/catalog.ts';
import { type Database, MissingDatabaseError } from '../../dialects/database.ts';
import { schemaId } from '../../dialects/ddl/definitions.ts';
import { noteOf, UnfinishedTable } from '../../dialects/ddl/unfinished.ts';
import { openDatabase } from '../../dialects/registry/open.ts';
import type { Connected, Inventory, Likeness, SchemaDialect, TableWriter } from '../../dialects/schema.ts';
import { messageOf, RefusedError } from '../../support/errors.ts';
import { borrow } from '../connections.ts';

/** What a target has at one moment. */
export class TargetState implements Existing {
  readonly inventory: Inventory;
  readonly writer: TableWriter;
  readonly unfinished: UnfinishedTable;
  /** Undefined if there is no table of notes. */
  notes: ReadonlySet<string> | undefined;
  readonly #objects: Set<string>;

  /** `defaultSchema` is the one that the job has settled on, if it has. */
  constructor(dialect: SchemaDialect, inventory: Inventory, defaultSchema = inventory.defaultSchema) {
    this.inventory = inventory;
    this.writer = dialect.writer(inventory.version);
    this.unfinished = new UnfinishedTable(this.writer, defaultSchema);
    this.#objects = new Set(inventory.objects.map((id) => this.#folded(id)));
  }

  /** Call it in a transaction. */
  static async read(dialect: SchemaDialect, target: Connected, defaultSchema?: string): Promise<TargetState> {
    const state = new TargetState(dialect, await dialect.inventory(target), defaultSchema);
    if (state.has(state.unfinished.id)) state.notes = new Set(await state.unfinished.read(target.database));
    return state;
  }

  #folded(id: string): string {
    return this.inventory.ignoresCase ? id.toLowerCase() : id;
  }

  readonly has = (id: string): boolean => this.#objects.has(this.#folded(id));

  readonly isUnfinished = (id: string): boolean => this.notes?.has(this.noteOf(id)) ?? false;

  noteOf(id: string): string {
    return noteOf(this.#folded(id));
  }

  /** The notes that stand for something that exists, apart from these objects. */
  notesBeside(ids: readonly string[]): string[] {
    const others = new Set(this.notes);
    for (const id of ids) others.delete(this.noteOf(id));
    return others.size === 0 ? [] : [...this.#objects].map(noteOf).filter((note) => others.has(note));
  }
}

/** A target as a plan finds it. */
export interface FoundTarget {
  state: TargetState;
  /** Undefined if the database does not exist. It is named as if the default schema did. */
  catalog: Catalog | undefined;
  /** Settings under which it can be read now, even if its schema is missing. */
  readable: Environment;
}

/** Only reads. */
export async function findTarget(
  dialect: SchemaDialect,
  environment: Environment,
  like: Likeness,
  signal: AbortSignal | undefined,
): Promise<FoundTarget> {
  return (await findExisting(dialect, environment, signal)) ?? findMissing(dialect, environment, like, signal);
}

const hasSchemas = (dialect: SchemaDialect) => dialect.writer(undefined).usualSchema !== undefined;

/** Where a schema is a database, the environment's `schema` is the one to make. */
function wholeDatabase(dialect: SchemaDialect, environment: Environment): Environment {
  const { schema } = environment.connection;
  if (!schema) return environment;
  if (hasSchemas(dialect)) return withConnection(environment, { schema: undefined });
  return dialect.entrances.length > 0 ? withConnection(environment, { database: schema }) : environment;
}

/** What a database that does not exist will have once it is made. */
export async function findMissing(
  dialect: SchemaDialect,
  environment: Environment,
  like: Likeness,
  signal: AbortSignal | undefined,
): Promise<FoundTarget> {
  const inventory = await withServer(dialect, environment, signal, (server) => {
    const read = () => dialect.newInventory(server, environment, like);
    return server ? server.reading(read) : read();
  });
  return {
    state: new TargetState(dialect, inventory),
    catalog: undefined,
    readable: wholeDatabase(dialect, environment),
  };
}

/** Undefined if the database does not exist. */
export async function findExisting(
  dialect: SchemaDialect,
  environment: Environment,
  signal: AbortSignal | undefined,
): Promise<FoundTarget | undefined> {
  const whole = wholeDatabase(dialect, environment);
  const loan = await borrow(whole, signal).catch((error: unknown) => {
    if (!(error instanceof MissingDatabaseError)) throw error;
  });
  if (!loan) return undefined;
  const { database, giveBack } = loan;
  try {
    return await database.reading(async () => {
      const catalog = await database.readCatalog();
      const state = await TargetState.read(dialect, { database, environment, signal });
      const { defaultSchema } = state.inventory;
      const isMissing = hasSchemas(dialect) && !state.has(schemaId(defaultSchema));
      return {
        state,
        catalog: hasSchemas(dialect) ? inSchema(catalog, defaultSchema) : catalog,
        readable: isMissing ? whole : environment,
      };
    });
  } finally {
    await giveBack();
  }
}

function inSchema(catalog: Catalog, defaultSchema: string): Catalog {
  for (const table of catalog.tables)
    table.name = table.schema === defaultSchema ? table.localName : `${table.schema}.${table.localName}`;
  return { ...catalog, defaultSchema };
}

/** Lends a connection to the server of a database that does not exist. A dialect without servers gives none. */
export async function withServer<T>(
  { entrances }: SchemaDialect,
  environment: Environment,
  signal: AbortSignal | undefined,
  work: (server: Database | undefined) => Promise<T>,
): Promise<T> {
  let failure: unknown;
  for (const database of entrances) {
    const server = await openDatabase(withConnection(environment, { database, schema: undefined }), signal).catch(
      (error: unknown) => {
        signal?.throwIfAborted();
        failure ??= error;
      },
    );
    if (server) return work(server).finally(() => server.close());
  }
  if (!failure) return work(undefined);
  throw new RefusedError(
    `${environment.label} does not exist, and creating it takes a connection to another database of its server. ${messageOf(failure)} Or create it yourself.`,
  );
}
