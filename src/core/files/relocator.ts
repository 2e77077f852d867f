import type { Environment } from '../../config/environment.ts';
import type { Project } from '../../config/project.ts';
import { derivedToken, editSignedUrls, withHarmlessQuery, withoutSignature } from '../../storage/signatures.ts';
import { isBucketRoot, isBucketUri, parseUri, schemeOf } from '../../storage/uri.ts';
import { fileUrl } from '../../storage/urls.ts';
import type { FileField } from '../model/file-entries.ts';
import { BucketMap } from './buckets.ts';
import { FileFinder } from './finder.ts';

/**
 * What happens to the URIs and URLs in a row. URLs lose their signatures in every case.
 *
 * - `keep`: they go on pointing at the source's files.
 * - `relocate`: they point at the target's.
 * - `compare`: likewise, in a spelling that is the same whether or not an earlier run relocated them.
 */
export type FileRewriting = 'keep' | 'relocate' | 'compare';

/** Finds the files that the source's rows name, and rewrites those names for the target. */
export class Relocator {
  readonly buckets: BucketMap;
  readonly finder: FileFinder;
  readonly #targetFinder: FileFinder;

  /** A job with no target only ever keeps. */
  constructor(project: Project, source: Environment, target = source, bucketOverride?: string) {
    this.buckets = new BucketMap(project, source, target, bucketOverride);
    this.finder = new FileFinder(project, this.buckets.source);
    this.#targetFinder = new FileFinder(project, target);
  }

  /** Such values were left alone before S3 was supported, so a target must ask for them. */
  ignoresUri(root: string): boolean {
    return schemeOf(root) === 's3' && !this.buckets.target.s3;
  }

  /** Makes a function that gives a text's replacement, if it has one. Undefined if no text of the field has. */
  rewriter(field: FileField, mode: FileRewriting): ((text: string) => string | undefined) | undefined {
    const movesUris = field.under === undefined && mode !== 'keep';
    if (!movesUris && !field.urls) return undefined;
    return (text) => {
      if (isBucketUri(text)) return movesUris ? this.#uri(text, mode) : undefined;
      const edited = field.urls ? editSignedUrls(text, (url) => this.#url(url, mode)) : text;
      return edited === text ? undefined : edited;
    };
  }

  #uri(uri: string, mode: FileRewriting): string | undefined {
    const { root } = parseUri(uri);
    const counterpart = this.ignoresUri(root) ? undefined : this.#counterpartOf(root, mode);
    return counterpart && counterpart + uri.slice(root.length);
  }

  #url(url: string, mode: FileRewriting): string {
    const file = this.finder.parseUrl(url);
    if (!file) return withoutSignature(url);
    const harmless = withHarmlessQuery(url);
    const root = mode === 'keep' ? undefined : this.#counterpartOf(file.root, mode);
    if (!root || this.buckets.isShared(file.root)) return harmless;

    const [, query = '', fragment = ''] = /^[^?#]*(\?[^#]*)?(.*)$/s.exec(harmless) ?? [];
    const moved = fileUrl({ root, name: file.name }, this.#targetFinder.urlSettings, file);
    const isFirebase = this.#targetFinder.parseUrl(moved)?.isFirebase;
    const token = isFirebase && mode === 'relocate' && /[?&]token=([^&#]+)/.exec(url)?.[1];
    if (token) return `${moved}?alt=media&token=${derivedToken(token, root)}${fragment}`;
    return moved + query + fragment;
  }

  #counterpartOf(root: string, mode: FileRewriting): string | undefined {
    const isCopied = isBucketRoot(root) && (mode === 'compare' || this.buckets.mayRead(root));
    return isCopied ? this.buckets.counterpartOf(root) : undefined;
  }
}
