// The URLs by which browsers reach stored files.

import { percentDecoded } from '../values/urls-in-text.ts';
import type { FileLocation } from './uri.ts';
import { parseUri, schemeOf } from './uri.ts';

/** A host, perhaps with a path, that serves the files under a prefix. */
export interface FileHost {
  /** As URLs start, with no final slash. */
  url: string;
  prefix: FileLocation;
}

/** What an environment adds to the clouds' own hosts. */
export interface UrlSettings {
  hosts: readonly FileHost[];
  s3: { endpoint?: string | undefined; region?: string | undefined; pathStyle?: boolean | undefined };
}

export interface FileUrl extends FileLocation {
  /** The same URL with another bucket of the same cloud. Undefined unless the host is the cloud's own. */
  inBucket: ((bucket: string) => string) | undefined;
  isFirebase: boolean;
}

const AWS = String.raw`s3(?:[.-](?!control|accesspoint|object-lambda|outposts)[a-z0-9-]+){0,3}\.amazonaws\.com(?:\.cn)?(?::443)?`;
const GOOGLE_API = String.raw`(?:www|storage|firebasestorage)\.googleapis\.com(?::443)?/(?:(?:download/)?storage/v1|v0)/b/`;
/** Each has the groups: what stands before the bucket, the bucket, and what stands between it and the name. */
const FORMS = [
  ['gs', `(${GOOGLE_API})([^/]+)(/o/)`],
  ['gs', String.raw`(storage\.(?:googleapis|cloud\.google)\.com(?::443)?/)([^/]+)(/)`],
  ['gs', String.raw`()([^/]+)(\.storage\.googleapis\.com(?::443)?/)`],
  ['s3', `(${AWS}/)([^/]+)(/)`],
  ['s3', String.raw`()([^/]+)(\.${AWS}/)`],
].map(([scheme, pattern]) => ({ scheme, pattern: new RegExp(`^${pattern}`, 'i') }));

const PROTOCOL = /^(?:https?:)?\/\//i;

/** Undefined if the URL is not that of a stored file. */
export function parseFileUrl(whole: string, { hosts, s3 }: UrlSettings): FileUrl | undefined {
  const url = withoutQuery(whole);
  const other = { inBucket: undefined, isFirebase: false };
  if (url.startsWith('file:///')) return { ...parseUri(percentDecoded(url)), ...other };
  const address = url.replace(PROTOCOL, '').replace(/^[^/]*/, (host) => host.toLowerCase());
  // Amazon reads a + in a path as a space.
  const nameIn = (path: string, isAmazon: boolean) => percentDecoded(isAmazon ? path.replaceAll('+', ' ') : path);

  for (const { url: start, prefix } of hosts) {
    const path = after(address, `${start.replace(PROTOCOL, '')}/`);
    if (path)
      return {
        root: prefix.root,
        name: prefix.name + nameIn(path, schemeOf(prefix.root) === 's3' && !s3.endpoint),
        ...other,
      };
  }
  for (const { scheme, pattern } of FORMS) {
    const [start, before, bucket, between] = pattern.exec(address) ?? [];
    const path = start && address.slice(start.length);
    if (!path) continue;
    const root = `${scheme}://${bucket}`;
    const protocol = PROTOCOL.exec(url)?.[0];
    const inBucket = (name: string) => `${protocol}${before}${name}${between}${path}`;
    return { root, name: nameIn(path, scheme === 's3'), inBucket, isFirebase: address.startsWith('firebasestorage.') };
  }
  const endpoint = s3.endpoint && `${s3.endpoint.replace(PROTOCOL, '')}/`;
  if (!endpoint) return undefined;
  const at = address.indexOf(`.${endpoint}`);
  const isVirtual = at > 0 && at < address.indexOf('/');
  const path = isVirtual
    ? `${address.slice(0, at)}/${address.slice(at + 1 + endpoint.length)}`
    : after(address, endpoint);
  const { root, name } = parseUri(`s3://${path ?? ''}`);
  return name ? { root, name: percentDecoded(name), ...other } : undefined;
}

/** The URL of a file in an environment. `original` is its URL in another, whose form is kept where it can be. */
export function fileUrl(file: FileLocation, { hosts, s3 }: UrlSettings, original: FileUrl): string {
  const { root, name } = file;
  const host = hosts.find(({ prefix }) => prefix.root === root && name.startsWith(prefix.name));
  if (host) return `${host.url}/${encoded(name.slice(host.prefix.name.length))}`;
  const scheme = schemeOf(root);
  if (scheme === 'file')
    return `file://${encoded(`${root.slice('file://'.length)}/${name}`).replace(/^(\/\w)%3A/, '$1:')}`;

  const { bucket } = parseUri(root);
  const inBucket = scheme === schemeOf(original.root) ? original.inBucket : undefined;
  if (scheme === 'gs') return inBucket?.(bucket) ?? `https://storage.googleapis.com/${bucket}/${encoded(name)}`;
  if (inBucket && !s3.endpoint && !s3.region) return inBucket(bucket);
  const endpoint = s3.endpoint ?? `https://s3.${s3.region ? `${s3.region}.` : ''}amazonaws.com`;
  // No certificate covers a host name with the dots of a bucket in it.
  const inPath = (s3.pathStyle ?? s3.endpoint !== undefined) || bucket.includes('.');
  return `${inPath ? `${endpoint}/${bucket}` : endpoint.replace('//', `//${bucket}.`)}/${encoded(name)}`;
}

/** Without its fragment too. */
export function withoutQuery(url: string): string {
  return url.replace(/[?#].*/s, '');
}

/** Also encodes what would end the URL in HTML or Markdown. */
export function encoded(path: string): string {
  const wellFormed = Buffer.from(path).toString();
  return encodeURIComponent(wellFormed)
    .replaceAll('%2F', '/')
    .replace(/[!'()*]/g, (each) => `%${each.charCodeAt(0).toString(16).toUpperCase()}`);
}

function after(text: string, start: string): string | undefined {
  return text.startsWith(start) ? text.slice(start.length) : undefined;
}
