// How a copy is known again.
//
// Two clouds have no checksum in common, a folder has none, and on S3 a good copy can have another ETag than its source.
// So rowferry notes on such a copy what it was made from: the source's size and checksum. That note is its origin.

import type { FileContent, FileInfo, FileStore } from './file-store.ts';
import { isSameContent } from './file-store.ts';

const ORIGIN_KEY = 'rowferry-origin';

export function originOf({ size, checksum }: FileContent): string {
  return `${size}:${checksum}`;
}

/** The note has the copy's own size too, because an application may keep the metadata when it replaces an object. */
export function withOrigin(metadata: Readonly<Record<string, string>>, origin: string, size: number) {
  return { ...metadata, [ORIGIN_KEY]: `${origin} ${size}` };
}

export function originIn(metadata: Readonly<Record<string, string>> | undefined, size: string): string | undefined {
  const [origin, noted] = metadata?.[ORIGIN_KEY]?.split(' ') ?? [];
  return noted === size ? origin : undefined;
}

/** Whether a file that was found has this content, by its checksum or by its origin. */
export async function hasContent(
  store: FileStore,
  uri: string,
  found: FileInfo,
  content: FileContent,
): Promise<boolean> {
  if (isSameContent(found, content)) return true;
  if (content.origin === undefined) return false;
  const whole = found.origin === undefined ? await store.stat(uri) : found;
  return whole?.version === found.version && whole.origin === content.origin;
}
