import { type Container, containerOf } from '../../core/dt/container.ts';
import type { Table } from '../../dialects/catalog.ts';
import type { FileStreams } from '../../storage/file-store.ts';
import { openStore } from '../../storage/open.ts';
import { inFolder } from '../../storage/uri.ts';
import { groupBy } from '../../support/collections.ts';
import { RequestError } from '../../support/errors.ts';
import type { SourceContext } from '../context.ts';
import { askedPassphrase, givenPassphrase, PASSPHRASE_VARIABLE } from '../passphrase.ts';
import type { ExportRequest } from '../request.ts';

/** Where an export goes, and in what form. */
export interface Destination {
  store: FileStreams;
  /** Set unless the export is one file. */
  directory: string | undefined;
  /** The form of the files in a folder. */
  container: Container;
  passphrase: string | undefined;
  warnings: string[];
  pathsOf(tables: readonly Table[]): string[];
}

type DestinationRequest = Pick<ExportRequest, 'export' | 'compress' | 'passphrase' | 'withSchema'>;

export async function destinationOf(
  request: DestinationRequest,
  isOneTable: boolean,
  options: SourceContext,
): Promise<Destination> {
  const { export: path, compress } = request;
  const named = containerOf(path.replace(/[/\\]+$/, ''));
  const given = givenPassphrase(request, options);
  if (given && named && named !== 'dtzx') {
    const origin = request.passphrase ? 'leave out --passphrase' : `unset ${PASSPHRASE_VARIABLE}`;
    throw new RequestError(`${path} would not be encrypted. Make it end in .dtzx, or ${origin}.`, 'passphrase');
  }
  const passphrase = given ?? (named === 'dtzx' ? await askedPassphrase(path, true, options) : undefined);
  const container = passphrase ? 'dtzx' : compress ? 'dtz' : 'dt';
  const extension = `.${container}`;
  const isFile = isOneTable && !/(^|[/\\])\.{0,2}$|^(gs|s3):\/\/[^/]*$/.test(path);
  if (isFile && request.withSchema)
    throw new RequestError(`The schema is a file of its own, so the export needs a folder. Write ${path}/.`, 'export');
  return {
    store: await openStore(path, options, options.source),
    directory: isFile ? undefined : path,
    container,
    passphrase,
    warnings:
      isFile && compress && named === 'dt'
        ? [`${path} is not compressed, because its extension decides. Make it end in .dtz.`]
        : [],
    pathsOf: (tables) =>
      isFile ? [named ? path : path + extension] : fileNames(tables).map((name) => inFolder(path, name + extension)),
  };
}

/**
 * Percent-encodes whatever would put a file outside the folder, hide it, or make two collide on a case-insensitive
 * disk.
 */
function fileNames(tables: readonly Table[]): string[] {
  const escaped = (character: string) => Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
  const alike = groupBy(tables, ({ name }) => name.toLowerCase());
  return tables.map(({ name }) =>
    name.replace(/^\.|[\p{Cc}/\\:*?"<>|%]|\p{Lu}/gu, (character) =>
      /\p{Lu}/u.test(character) && alike.get(name.toLowerCase())?.length === 1 ? character : escaped(character),
    ),
  );
}
