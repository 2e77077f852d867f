// The entries of an entity's `files`.

import type { EntityConfig, FileEntryConfig } from '../../config/schema.ts';
import type { Column, Table } from '../../dialects/catalog.ts';
import { unique } from '../../support/collections.ts';
import { resolveName } from '../../support/names.ts';
import { type Field, resolveField } from './field.ts';

interface FileOptions {
  /** Where it stands in the configuration, for messages. */
  place: string;
  folder: boolean;
  placeholder: boolean;
  /** It is only for the rows that have one of the values in each of these columns. */
  when: { column: Column; values: string[] }[];
}

/** A place in the row that names files. */
export interface FileField extends Field, FileOptions, Pick<FileEntryConfig, 'under' | 'layout'> {
  urls: boolean;
}

/** A URI that is built from the row. */
export interface FilePath extends FileOptions {
  /** The text before, between and after the columns. It has one more item than they have. */
  texts: string[];
  columns: Column[];
}

export interface FileEntries {
  files: FileField[];
  filePaths: FilePath[];
}

/** `{id}` is a column, and `${NAME}` a variable. */
const COLUMN_IN_PATH = /(?<!\$)\{([^{}]+)\}/;

export function resolveFiles(
  table: Table,
  configs: EntityConfig['files'],
  place: string,
  toError: (message: string) => Error,
): FileEntries {
  const columnOf = (name: string) => resolveName(table.columns, name.trim(), `column of ${table.name}`, toError);
  const entries: FileEntries = { files: [], filePaths: [] };
  for (const given of configs ?? []) {
    const config: FileEntryConfig = typeof given === 'string' ? { at: given } : given;
    const { at = '', path, under, layout, urls = false, folder = false, placeholder = false } = config;
    const when = Object.entries(config.when ?? {}).map(([name, values]) => ({
      column: columnOf(name),
      values: [values].flat().map(String),
    }));
    const options = { place, folder, placeholder, when };
    if (path === undefined) {
      entries.files.push({ ...resolveField(table, at, toError), ...options, under, layout, urls });
      continue;
    }
    const parts = path.split(COLUMN_IN_PATH);
    const texts = parts.filter((_, index) => index % 2 === 0);
    if (!/^\$\{|^\w+:\/\/[^/]+\//.test(texts[0] ?? ''))
      throw toError(
        `"${path}" must start with its bucket, as in gs://bucket/uploads/{id}/. No row may choose the bucket.`,
      );
    entries.filePaths.push({ ...options, texts, columns: parts.filter((_, index) => index % 2 === 1).map(columnOf) });
  }
  return entries;
}

/** Every column that reading the entries takes. */
export function fileColumns(entries: readonly (FileField | FilePath)[]): Column[] {
  return unique(
    entries.flatMap((entry) => [
      ...('column' in entry ? [entry.column] : entry.columns),
      ...entry.when.map(({ column }) => column),
    ]),
  );
}

export function hasFiles({ files, filePaths }: FileEntries): boolean {
  return files.length + filePaths.length > 0;
}
