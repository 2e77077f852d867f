// Finds the places where rows name files: by the look of their values, and by what frameworks are known to store.

import type { FileEntryConfig, MaskRule } from '../../config/schema.ts';
import { migrationToolOf } from '../../core/mapping/migration-tables.ts';
import { fieldName, fieldText } from '../../core/model/field.ts';
import type { Table } from '../../dialects/catalog.ts';
import { type FileLocation, isBucketRoot, isBucketUri, parseUri, uriOf } from '../../storage/uri.ts';
import { parseFileUrl } from '../../storage/urls.ts';
import { groupBy, unique } from '../../support/collections.ts';
import { editUrls } from '../../values/urls-in-text.ts';
import type { Place, SampledField } from './guess.ts';

export interface SuggestedFiles {
  entries: Map<Table, (string | FileEntryConfig)[]>;
  /** For `fileBuckets`. */
  buckets: string[];
  /** In place of the suggested masks that would hide files. */
  mask: Record<string, MaskRule>;
}

/** For a bucket and prefix that only the application's settings know. */
export const UNKNOWN_PREFIX = '${FILES_URL}';

/** Such as `avatars/2024/ada.png`. A host name, a module's path and a version have dots too, so the ending must be known. */
const FILE_KEY =
  /^(?!\/|\w+:)[^\n@]+\.(png|jpe?g|gif|webp|avif|heic|svg|tiff?|bmp|ico|pdf|docx?|xlsx?|pptx?|od[tsp]|csv|txt|zip|gz|mp[34]|m4[av]|mov|webm|wav|ogg)$/i;
/** A part of a file's name that says nothing about a person: a number, a random id, or a word that applications use. */
const IMPERSONAL =
  /^(\d{0,8}|\d+x\d+|(?=[a-f]*\d)[\da-f]{4,}|[a-f]{4}|(?=.*\d)[\da-z]{20,}|(avatar|file|image|img|media|original|photo|picture|profile|public|thumb|thumbnail|upload|user)s?)$/i;
const LEAST_SHARE = 0.8;
const DJANGO_FILE_LENGTH = 100;

export function storedFilesIn(text: string): FileLocation[] {
  const files: FileLocation[] = [];
  editUrls(text, (url) => {
    const file = parseFileUrl(url, { hosts: [], s3: {} });
    if (file && isBucketRoot(file.root)) files.push(file);
    return url;
  });
  return files;
}

/** `isMasked` tells whether init masks a field. Such a field's files are personal too, so they get placeholders. */
export function suggestFiles(
  fields: readonly SampledField[],
  wordPressMeta: readonly Table[],
  isMasked: (name: string) => boolean,
): SuggestedFiles {
  const entries: SuggestedFiles['entries'] = new Map();
  const add = (table: Table, entry: string | FileEntryConfig) =>
    entries.set(table, [...(entries.get(table) ?? []), entry]);
  const filesOf = ({ values, urls }: SampledField) => [...values.filter(isBucketUri).map(parseUri), ...urls];
  const known = fields.flatMap(filesOf).filter(({ root }) => isBucketRoot(root));

  for (const same of groupBy(
    fields.filter((field) => filesOf(field).length > 0),
    ({ column }) => column,
  ).values()) {
    const [{ table }] = same as [SampledField];
    const at = fieldText(commonPlace(same));
    const placeholder = same.some((field) => isMasked(fieldName(table, field)));
    const options = {
      ...(same.some(({ urls }) => urls.length > 0) && { urls: true }),
      ...(placeholder && { placeholder }),
    };
    add(table, Object.keys(options).length > 0 ? { at, ...options } : at);
  }

  const isDjango = fields.some(({ table }) => migrationToolOf(table) === 'Django');
  const keyed = fields.flatMap((field) => {
    const options = field.path.length === 0 && keyOptions(field, isDjango, wordPressMeta);
    return options ? { field, options, under: prefixOf(field.values, known) } : [];
  });
  // An application mostly keeps all of its uploads in one place.
  const usual = keyed.find(({ under }) => under)?.under ?? UNKNOWN_PREFIX;
  for (const { field, options, under = usual } of keyed) add(field.table, { at: fieldText(field), under, ...options });
  const buckets = unique(known.map(({ root }) => root)).sort();
  const mask = Object.fromEntries(
    fields.flatMap((field) => {
      const name = fieldName(field.table, field);
      const start = isMasked(name) && impersonalStart(field);
      return start ? [[name, { rule: 'url' as const, unless: `${fieldText(field)}:like:${start}%` }]] : [];
    }),
  );
  return { entries, mask, buckets: keyed.length > 0 && usual === UNKNOWN_PREFIX ? [...buckets, usual] : buckets };
}

/** How a column's URLs of stored files start, up to their bucket. Undefined if a file's name could give a person away. */
function impersonalStart({ column, path, values }: SampledField): string | undefined {
  if (path.length > 0 || column.type.kind !== 'text') return undefined;
  const starts = values.flatMap((value) => {
    const file = parseFileUrl(value, { hosts: [], s3: {} });
    if (!file || !isBucketRoot(file.root)) return [];
    const parts = file.name.replace(/\.\w{2,5}$/, '').split(/[/_-]/);
    const { bucket } = parseUri(file.root);
    const end = value.indexOf('/', value.indexOf(`/${bucket}`) + 1);
    return parts.every((part) => IMPERSONAL.test(part)) ? value.slice(0, end + 1) : undefined;
  });
  return unique(starts).length === 1 ? starts[0] : undefined;
}

/** Undefined if the column holds no bare keys. */
function keyOptions(
  { table, column, values }: SampledField,
  isDjango: boolean,
  wordPressMeta: readonly Table[],
): FileEntryConfig | undefined {
  if (table.localName.endsWith('active_storage_blobs'))
    return column.name === 'key' ? { layout: 'active-storage' } : undefined;
  if (wordPressMeta.includes(table) && column.name === 'meta_value')
    return { layout: 'wordpress', when: { meta_key: ['_wp_attached_file', '_wp_attachment_metadata'] } };
  if (!isDjango || column.type.kind !== 'text' || table.localName.startsWith('django_')) return undefined;
  // SQLite enforces no length, so there it stands only in the type's name.
  const length = column.type.length ?? Number(/\((\d+)\)/.exec(column.type.name)?.[1]);
  if (!length) return undefined;
  // A column of another length may hold the name that a file had on the user's machine, which has no folder.
  const hasUsualLength = length === DJANGO_FILE_LENGTH && !/name|title/i.test(column.name);
  const filled = values.filter(Boolean);
  const keys = filled.filter((value) => FILE_KEY.test(value) && (hasUsualLength || value.includes('/')));
  return keys.length > 0 && keys.length >= LEAST_SHARE * filled.length ? {} : undefined;
}

/** Some other column may hold the whole address of a file whose key is here. */
function prefixOf(values: readonly string[], known: readonly FileLocation[]): string | undefined {
  const keys = values.filter((value) => value.includes('/') || value.length > 20);
  for (const uri of known.map(uriOf)) {
    const key = keys.find((each) => uri.endsWith(`/${each}`));
    if (key) return uri.slice(0, -key.length);
  }
  return undefined;
}

/** The longest JSON path under which all of one column's places lie. */
function commonPlace(all: readonly SampledField[]): Place {
  const [{ column, path }] = all as [SampledField];
  const differs = path.findIndex((step, at) => all.some((other) => other.path[at] !== step));
  return { column, path: differs === -1 ? path : path.slice(0, differs) };
}
