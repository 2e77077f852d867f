import type { Writable } from 'node:stream';
import { cellMapper } from '../../core/compare/canonical-form.ts';
import { ArchiveFile } from '../../core/dt/archive-file.ts';
import { pack } from '../../core/dt/container.ts';
import { rowEncoder } from '../../core/dt/encode.ts';
import { headerLine } from '../../core/dt/header.ts';
import { readingAhead, tableShare } from '../../core/read-ahead.ts';
import type { Catalog } from '../../dialects/catalog.ts';
import { rowKey } from '../../dialects/catalog.ts';
import type { PendingFile } from '../../storage/file-store.ts';
import { StorageError } from '../../storage/file-store.ts';
import { assertDefined, transient } from '../../support/errors.ts';
import { namesOf } from '../../support/names.ts';
import { canonical } from '../../values/compare.ts';
import type { Cell } from '../../values/types.ts';
import type { JobOptions } from '../context.ts';
import type { Verification } from '../result.ts';
import { verifyEach } from '../verification.ts';
import type { Destination } from './destination.ts';
import type { ExportPart, ExportPlan } from './plan.ts';

const FILES_AT_ONCE = 32;

/** Returns each file's size, and the schema's last. On disk no file appears, and none is replaced, until all are whole. */
export async function writeFiles(
  { catalog, parts, schema }: ExportPlan,
  paths: readonly string[],
  { store, passphrase }: Destination,
  { onEvent, signal }: JobOptions,
): Promise<number[]> {
  const files: PendingFile[] = [];
  const sizes: number[] = [];
  const write = async (path: string, fill: (stream: Writable) => Promise<number>) => {
    try {
      files.push(await store.write(path, async (stream) => void sizes.push(await fill(stream))));
    } catch (error) {
      if (!(error instanceof StorageError)) throw error;
      // The store cannot retry a stream, so the whole job is marked as worth another attempt.
      const cause = error.fault === 'transient' ? transient(error) : error;
      throw new Error(`Cannot write ${path}: ${error.message}.`, { cause });
    }
  };
  const rowsOf = readingAhead(
    parts,
    ({ count }) => count,
    ({ rows }) => rows(),
  );
  try {
    for (const [at, part] of parts.entries()) {
      const path = assertDefined(paths[at]);
      const report = (rows: number, status?: 'success') =>
        onEvent?.({ type: 'table', table: part.table.name, rows, total: part.count, status });
      report(0);
      // The rows may be in memory already, and then no query would notice.
      signal?.throwIfAborted();
      await write(path, (stream) =>
        pack(textOf(catalog, { ...part, rows: () => rowsOf(part) }, report), path, passphrase, stream),
      );
      report(part.count, 'success');
    }
    if (schema) await write(schema.path, schema.write);
    for (const file of files) await file.publish();
    return sizes;
  } finally {
    await Promise.allSettled(files.map((file) => file.discard()));
  }
}

async function* textOf(
  catalog: Catalog,
  { table, columns, count, rows }: ExportPart,
  report: (rows: number) => void,
): AsyncGenerator<Buffer> {
  yield Buffer.from(headerLine(catalog, table, columns, count));
  const encode = rowEncoder(columns);
  let written = 0;
  for await (const block of rows()) {
    yield Buffer.from(encode(block.rows()));
    written += block.count;
    report(written);
  }
  // This can happen only if the source gives no snapshot.
  if (written !== count) throw new Error(`${table.name} changed while it was being exported. Run it again.`);
}

export async function verifyFiles(
  parts: readonly ExportPart[],
  paths: readonly string[],
  { store, passphrase }: Destination,
): Promise<Verification> {
  const checks = parts.map(({ table, columns, count, rows }, at) => {
    const canonicalize = cellMapper(
      columns.map(
        ({ type }) =>
          (cell: Cell) =>
            cell && canonical(type, cell),
      ),
    );
    async function* readBack() {
      yield* (await ArchiveFile.open(store, assertDefined(paths[at]), passphrase)).rows();
    }
    const key = rowKey(table).map((column) => columns.indexOf(column));
    return {
      share: Math.max(tableShare(count), 1 / FILES_AT_ONCE),
      input: {
        table: table.name,
        columns: namesOf(columns),
        key,
        masked: [],
        expected: () => canonicalize(rows()),
        actual: () => canonicalize(readBack()),
      },
    };
  });
  return verifyEach({ reading: (work) => work() }, checks);
}
