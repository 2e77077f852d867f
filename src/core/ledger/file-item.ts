// A file's entry in the ledger. Format 1 knew only Cloud Storage, and those entries are still written as they were.

import type { FileContent } from '../../storage/file-store.ts';
import { type FileLocation, schemeOf, uriOf } from '../../storage/uri.ts';
import { type Claim, type Entry, subjectOf } from './ledger.ts';

/** A file that the run did not copy has only a name. */
interface FileItem {
  name: string;
  /** The checksum and the version, of whatever store. */
  crc32c?: string;
  size?: string;
  generation?: string | undefined;
  origin?: string | undefined;
  /** A local folder's root, which may be too long for the owner. */
  folder?: string | undefined;
}

/** What a run put in the target. It is recorded before the copy is made, when the version is not known yet. */
export interface FileCopy extends FileContent {
  version: string | undefined;
}

export function fileEntry({ root, name }: FileLocation, copy: FileCopy | undefined): Claim {
  const bucket = root.replace(/^gs:\/\//, '');
  const folder = schemeOf(root) === 'file' ? root : undefined;
  const item: FileItem = {
    name,
    crc32c: copy?.checksum,
    size: copy?.size,
    generation: copy?.version,
    origin: copy?.origin,
    folder,
  };
  return {
    kind: 'file',
    owner: folder ? 'file://' : bucket,
    subject: subjectOf('file', bucket, name),
    item: JSON.stringify(item),
  };
}

/** The file that an entry is about. If no copy was recorded, its content equals that of no file. */
export function fileOfEntry({ owner, item }: Pick<Entry, 'owner' | 'item'>): FileCopy & FileLocation & { uri: string } {
  const { name, crc32c = '', size = '', generation, origin, folder } = JSON.parse(item) as FileItem;
  const root = folder ?? (owner.includes('://') ? owner : `gs://${owner}`);
  return { root, name, uri: uriOf({ root, name }), checksum: crc32c, size, version: generation, origin };
}
