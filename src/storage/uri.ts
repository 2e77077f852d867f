import { resolve, sep } from 'node:path';

export type Scheme = 'gs' | 's3' | 'file';

/** Where a file is. Its URI is the root, a slash and the name. */
export interface FileLocation {
  /** A bucket, as `gs://name` or `s3://name`, or a local folder, as `file:///path`. */
  root: string;
  name: string;
}

export function isBucketUri(text: string): boolean {
  return text.startsWith('gs://') || text.startsWith('s3://');
}

export function schemeOf(uri: string): Scheme {
  return uri.slice(0, uri.indexOf(':')) as Scheme;
}

/** The name is taken as it stands: in these URIs, %20, ? and # are ordinary characters. */
export function parseUri(uri: string): FileLocation & { bucket: string } {
  const start = uri.indexOf('//') + 2;
  const slash = uri.indexOf('/', start);
  const end = slash === -1 ? uri.length : slash;
  return { root: uri.slice(0, end), bucket: uri.slice(start, end), name: uri.slice(end + 1) };
}

export function uriOf({ root, name }: FileLocation): string {
  return `${root}/${name}`;
}

export function isBucketName(name: string): boolean {
  return (
    /^[a-z0-9][a-z0-9._-]{1,220}[a-z0-9]$/.test(name) && name.split('.').every((part) => part && part.length <= 63)
  );
}

export function isBucketRoot(root: string): boolean {
  return isBucketUri(root) && isBucketName(root.slice('gs://'.length));
}

/** The root that a setting names: a bucket with or without its scheme, or a folder whose path starts at `base`. */
export function rootOf(setting: string, scheme: Scheme, base: string): string {
  if (!isFolderSetting(setting)) return (isBucketUri(setting) ? setting : `${scheme}://${setting}`).replace(/\/+$/, '');
  return `file:///${resolve(base, setting).replaceAll(sep, '/').replace(/^\//, '')}`;
}

export function isFolderSetting(setting: string): boolean {
  return /^(\.{1,2}([/\\]|$)|\/|[a-z]:[/\\])/i.test(setting);
}

export function folderOf(root: string): string {
  return resolve(root.slice('file://'.length).replace(/^\/(?=[a-z]:)/i, ''));
}

/** As the configuration writes it. */
export function rootName(root: string): string {
  return schemeOf(root) === 'file' ? folderOf(root) : root.replace(/^gs:\/\//, '');
}

export function describeRoot(root: string): string {
  return `${schemeOf(root) === 'file' ? 'folder' : 'bucket'} ${rootName(root)}`;
}

/** Whether some reader of the name could take a part of it for "this folder" or "the folder above". */
export function hasDotSegment(name: string): boolean {
  return /(^|[/\\])\.{1,2}([/\\]|$)/.test(name);
}

/** In a local folder, rowferry keeps its own notes under this name. */
export const NOTES_FOLDER = '.rowferry';

/** Whether a store of this kind can have a file of this name, with no doubt about where it is. */
export function isFileName({ root, name }: FileLocation): boolean {
  if (/^\.{0,2}$|[\r\n]|\p{Surrogate}/u.test(name) || Buffer.byteLength(name) > 1024) return false;
  const scheme = schemeOf(root);
  if (scheme === 'gs') return true;
  // S3 has the name in the path of a request, and a proxy may resolve its dots, even into another bucket.
  if (scheme === 's3') return !hasDotSegment(name);
  // Windows takes a colon for a drive or a stream, drops final dots and spaces, and has devices in every folder.
  const unfit = sep === '\\' ? /^$|[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i : /^$/;
  const parts = name.split('/');
  return (
    !hasDotSegment(name) &&
    !/[\\\0]/.test(name) &&
    !parts.some((part) => unfit.test(part)) &&
    parts[0]?.toLowerCase() !== NOTES_FOLDER
  );
}

/** The URI of an object in a Cloud Storage bucket that a setting names, whether as `name` or as `gs://name/`. */
export function uriInBucket(setting: string, name: string): string {
  return `gs://${setting.replace(/^gs:\/\/|\/+$/g, '')}/${name}`;
}

/** Joins without tidying up, so that it suits URIs as well as paths, and messages show what the user wrote. */
export function inFolder(folder: string, name: string): string {
  return /[/\\]$/.test(folder) ? folder + name : `${folder}/${name}`;
}
