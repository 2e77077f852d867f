// Finds the files that rows name.
//
// Whoever uses the application can write those rows, and a job reads with production's credentials. So a key cannot
// leave the prefix that the model gives it, and no value can stand for a whole bucket.

import type { Environment } from '../../config/environment.ts';
import type { Project } from '../../config/project.ts';
import { s3SettingsOf } from '../../config/storage.ts';
import { fillVariables } from '../../config/variables.ts';
import type { Column } from '../../dialects/catalog.ts';
import type { FileLocation } from '../../storage/uri.ts';
import { hasDotSegment, isBucketRoot, isBucketUri, isFolderSetting, parseUri, rootOf } from '../../storage/uri.ts';
import { type FileHost, type FileUrl, parseFileUrl, type UrlSettings, withoutQuery } from '../../storage/urls.ts';
import { ConfigError } from '../../support/errors.ts';
import { canonical } from '../../values/compare.ts';
import { editPhpStrings, isPhpSerialized } from '../../values/php-serialized.ts';
import type { Row } from '../../values/types.ts';
import { editUrls } from '../../values/urls-in-text.ts';
import type { FileField, FilePath } from '../model/file-entries.ts';
import { textReader } from '../model/reference-values.ts';

/** A file that a row names, or a folder of them. A folder's name ends in a slash. */
export interface FileMention extends FileLocation {
  entry: FileField | FilePath;
  /** How the row names it. The bucket of a `key` is the model's, and not the row's. */
  form: 'uri' | 'url' | 'key';
  /** Its name in a local folder, where the application expects another there. */
  nameOnDisk?: string | undefined;
  /** Why it must not be read. */
  error?: string | undefined;
}

/** For the rows of one environment. */
export class FileFinder {
  readonly #project: Project;
  readonly #environment: Environment;
  readonly #prefixes = new Map<string, FileLocation>();
  #urlSettings: UrlSettings | undefined;

  constructor(project: Project, environment: Environment) {
    this.#project = project;
    this.#environment = environment;
  }

  get urlSettings(): UrlSettings {
    const { s3, fileHosts = {}, label } = this.#environment;
    // The region that a variable gives is the machine's choice, and must not show in rows.
    this.#urlSettings ??= {
      s3: { ...s3SettingsOf({ s3 }, this.#project.variables), region: s3?.region },
      hosts: Object.entries(fileHosts)
        .map(([host, served]) => this.#host(host, served, `environments.${label}.fileHosts`))
        .sort((a, b) => b.url.length - a.url.length),
    };
    return this.#urlSettings;
  }

  /** `layout` lists the columns of the rows that the reader will be given. */
  reader(entry: FileField | FilePath, layout: readonly Column[]): (row: Row) => FileMention[] {
    const applies = (row: Row) =>
      entry.when.every(({ column, values }) => {
        const cell = row[layout.indexOf(column)] ?? null;
        return cell !== null && values.includes(canonical(column.type, cell));
      });
    if (!('column' in entry))
      return (row) =>
        applies(row)
          ? this.#atPath(
              entry,
              entry.columns.map((column) => row[layout.indexOf(column)] ?? null),
            )
          : [];
    const read = textReader(entry, layout);
    return (row) => (applies(row) ? read(row).flatMap(({ key }) => this.#inText(entry, key)) : []);
  }

  /** Undefined if it is not that of a stored file. */
  parseUrl(url: string): FileUrl | undefined {
    return parseFileUrl(url, this.urlSettings);
  }

  /** The bucket of an entry, if the model gives it. */
  rootOf(entry: FileField | FilePath): string | undefined {
    const start = 'column' in entry ? entry.under : entry.texts[0];
    return start && this.#prefix(start, entry.place).root;
  }

  #inText(entry: FileField, text: string): FileMention[] {
    if (entry.under === undefined && (isBucketUri(text) || text.startsWith('file:///')))
      return [mention(entry, 'uri', parseUri(text))];
    const found: FileMention[] = [];
    if (entry.urls)
      editUrls(text, (url) => {
        const file = this.parseUrl(url);
        // A text may give the address of a folder, as a base for others.
        if (file && (entry.folder || !file.name.endsWith('/'))) found.push(mention(entry, 'url', file));
        return url;
      });
    const isUrl = entry.urls && /^(https?:|file:)?\/\//i.test(text);
    if (entry.under === undefined || isUrl || text === '') return found;
    const { root, name } = this.#prefix(entry.under, entry.place);
    const prefix = name.replace(/[^/]$/, '$&/');
    return (entry.layout === 'wordpress' ? wordPressKeys(text) : [text]).map((given) => {
      // A whole URL may hold a signature, which no message may show.
      const isKey = !/^([a-z][\w+.-]*:)?\/\//i.test(given);
      const key = isKey ? given.replace(/^\.?\//, '') : withoutQuery(given);
      return {
        ...mention(entry, 'key', { root, name: prefix + key }),
        ...(entry.layout === 'active-storage' && { nameOnDisk: `${key.slice(0, 2)}/${key.slice(2, 4)}/${key}` }),
        ...(!staysInside(key) && { error: 'its key leads out of the prefix' }),
        ...(!isKey && { error: 'it is a whole address, where the model expects a key' }),
      };
    });
  }

  #atPath(entry: FilePath, values: Row): FileMention[] {
    if (values.some((value) => !value)) return [];
    const [first = '', ...rest] = entry.texts;
    const { root, name: start } = this.#prefix(first, entry.place);
    const name = start + rest.map((text, at) => values[at] + fillVariables(text, this.#project, entry.place)).join('');
    const isInside = values.every((value) => staysInside(value ?? ''));
    return [
      {
        ...mention(entry, 'key', { root, name }),
        ...(!isInside && { error: 'a value of its row leads out of the path' }),
      },
    ];
  }

  #prefix(text: string, place: string): FileLocation {
    let prefix = this.#prefixes.get(text);
    if (!prefix) {
      const filled = fillVariables(text, this.#project, place);
      prefix = parseUri(filled);
      if (!isBucketRoot(prefix.root))
        throw new ConfigError(
          `${place}: "${filled}" must start with a bucket, as in gs://bucket/media/ or s3://bucket/.`,
        );
      this.#prefixes.set(text, prefix);
    }
    return prefix;
  }

  #host(host: string, served: string, place: string): FileHost {
    const url = (/^https?:\/\//i.test(host) ? host : `https://${host}`).replace(/\/+$/, '');
    const start = url.replace(/^\w+:\/\/[^/]*/, (origin) => origin.toLowerCase());
    if (isFolderSetting(served))
      return { url: start, prefix: { root: rootOf(served, 'file', this.#project.root), name: '' } };
    const { root, name } = parseUri(served);
    if (isBucketRoot(root)) return { url: start, prefix: { root, name: name.replace(/[^/]$/, '$&/') } };
    throw new ConfigError(
      `${place}: "${served}" must be a bucket such as gs://name or s3://name/prefix, or a folder such as ./media.`,
    );
  }
}

function mention(entry: FileField | FilePath, form: FileMention['form'], { root, name }: FileLocation): FileMention {
  if (!entry.folder) return { entry, form, root, name };
  // Without the slash, videos/1 would also take videos/10.
  const error = /^\/*$/.test(name) ? 'a folder cannot be a whole bucket' : undefined;
  return { entry, form, root, name: name.replace(/[^/]$/, '$&/'), error };
}

function staysInside(key: string): boolean {
  return !hasDotSegment(key) && !/^$|^[/\\]/.test(key);
}

/**
 * WordPress lists an upload in PHP's serialized form. The first `file` is its key, and the names of its thumbnails and
 * of its unscaled original are in the same folder.
 */
function wordPressKeys(text: string): string[] {
  if (!isPhpSerialized(text)) return [text];
  const strings: string[] = [];
  editPhpStrings(text, (value) => {
    strings.push(value);
    return value;
  });
  const valuesOf = (key: string) => strings.filter((_, at) => strings[at - 1] === key);
  const names = [...valuesOf('file'), ...valuesOf('original_image')];
  // That of a PDF has only thumbnails, and does not say in which folder they are.
  if (strings.includes('sizes') && strings.indexOf('sizes') < strings.indexOf('file')) return [];
  const folder = names[0]?.replace(/[^/]*$/, '') ?? '';
  return names.map((name, at) => (at === 0 ? name : folder + name));
}
