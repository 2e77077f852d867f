import pMap from 'p-map';
import { Archive } from '../../core/dt/archive.ts';
import { ArchiveFile } from '../../core/dt/archive-file.ts';
import { containerOf } from '../../core/dt/container.ts';
import { openStore } from '../../storage/open.ts';
import { inFolder } from '../../storage/uri.ts';
import { omitUndefined, sum } from '../../support/collections.ts';
import { assertDefined, RequestError } from '../../support/errors.ts';
import type { TargetContext } from '../context.ts';
import { askedPassphrase, givenPassphrase, PASSPHRASE_VARIABLE } from '../passphrase.ts';
import type { ImportRequest } from '../request.ts';
import type { ImportResult } from '../result.ts';
import { runTablesJob } from '../tables/job.ts';

/** An import is a table job whose source is files. It is one transaction, so a fault in any file changes nothing. */
export async function runImportJob(request: ImportRequest, context: TargetContext): Promise<ImportResult> {
  const started = performance.now();
  const { import: path, job, passphrase, source, ...options } = request;
  const { isFolder, warnings, ...files } = await openArchive(request, context);
  const { archive } = files;
  const schema = request.create
    ? await (await import('./origin.ts')).archiveOrigin(files, request, context.target.connection.dialect)
    : undefined;
  const tablesContext = {
    ...context,
    source: archive,
    masking: undefined,
    unmasked: true,
    warnings: [...context.warnings, ...warnings, ...(schema ? [schema.warning] : [])],
  };
  const tablesRequest = { ...options, job: 'tables' as const, source: path, atomic: true };
  const result = schema
    ? await (await import('../create/job.ts')).createFrom((work) => work(schema.origin), tablesRequest, tablesContext)
    : await runTablesJob(tablesRequest, tablesContext);

  const paths = new Map((await archive.readCatalog()).tables.map((table) => [table.name, archive.fileOf(table).path]));
  const parts = result.dryRun
    ? result.tables.map(({ name, rowCount, toInsert, toUpdate, toDelete }) => ({
        table: name,
        rowsImported: 0,
        rowsSkipped: 0,
        rowsInFile: rowCount,
        ...omitUndefined({ toInsert, toUpdate, toDelete }),
      }))
    : result.tables.map(
        ({ table, rowsTransferred, rowsSkipped, rowsInserted, rowsUpdated, rowsDeleted, rowsUnchanged }) => ({
          table,
          rowsImported: rowsTransferred,
          rowsSkipped,
          ...omitUndefined({ rowsInserted, rowsUpdated, rowsDeleted, rowsUnchanged }),
        }),
      );
  const tables = parts.map((part) => ({ ...part, filepath: assertDefined(paths.get(part.table)) }));
  return {
    success: result.success,
    status: result.status,
    mode: 'import',
    dryRun: result.dryRun,
    target: result.target,
    filepath: path,
    ...(isFolder && { directory: path }),
    tables,
    rowsImported: sum(tables, ({ rowsImported }) => rowsImported),
    rowsSkipped: sum(tables, ({ rowsSkipped }) => rowsSkipped),
    durationMs: Math.round(performance.now() - started),
    warnings: result.warnings,
    ...(result.creation && { creation: result.creation }),
    ...(!result.dryRun && result.verification && { verification: result.verification }),
    ...(result.error && { error: result.error }),
  };
}

async function openArchive(request: ImportRequest, context: TargetContext) {
  const { import: path } = request;
  const store = await openStore(path, context, context.target);
  const found = await store.inspect(path);
  if (!found) throw new RequestError(`Cannot import ${path}: there is no such file or folder.`, 'import');
  // Hidden files are skipped, because macOS puts a `._name.dt` of metadata beside each file that it copies.
  const paths =
    found === 'file'
      ? [path]
      : found
          .filter((name) => containerOf(name) && !name.startsWith('.'))
          .sort()
          .map((name) => inFolder(path, name));
  if (paths.length === 0)
    throw new RequestError(`Cannot import ${path}: it holds no .dt, .dtz or .dtzx file.`, 'import');

  const [encryptedPath, plainPath] = [true, false].map((isEncrypted) =>
    paths.find((each) => (containerOf(each) === 'dtzx') === isEncrypted),
  );
  if (request.passphrase && plainPath)
    throw new RequestError(
      `${plainPath} is not encrypted, so a passphrase proves nothing about it. Leave out --passphrase.`,
      'passphrase',
    );
  const given = givenPassphrase(request, context);
  const passphrase = given ?? (encryptedPath && (await askedPassphrase(encryptedPath, false, context)));
  const files = await pMap(paths, (each) => ArchiveFile.open(store, each, passphrase), { concurrency: 4 });
  const warnings = given && plainPath ? [`${PASSPHRASE_VARIABLE} is set, but ${plainPath} is not encrypted.`] : [];
  return {
    archive: new Archive(path, files),
    store,
    names: found === 'file' ? [] : found,
    passphrase: encryptedPath && passphrase,
    isFolder: found !== 'file',
    warnings,
  };
}
