import type { FileMention } from '../../../core/files/finder.ts';
import type { FileInfo } from '../../../storage/file-store.ts';
import type { FileLocation } from '../../../storage/uri.ts';
import type { Placeholder } from './placeholders.ts';

/** A file that the target is to have, or a folder of them. */
export interface WantedFile extends FileMention {
  targetName: string;
  /**
   * The entity whose new row must be written first. Until then the row's id may still go to another record, which would
   * find our files in its folder.
   */
  awaits?: string | undefined;
}

export interface FileTask extends Pick<WantedFile, 'awaits'> {
  from: FileLocation;
  /** The same as `from` if the file has no place in the target. */
  to: FileLocation;
  state: 'pending' | 'present' | 'skipped' | 'copied' | 'failed';
  /** Both environments use its bucket. */
  isShared?: boolean;
  wantsPlaceholder: boolean;
  // The rest is found out in the plan, or while copying.
  source?: FileInfo | undefined;
  placeholder?: Placeholder | undefined;
  /** Its bytes pass through this machine. */
  isStreamed?: boolean;
  /** The version of our copy. */
  version?: string | undefined;
  /** Why it is skipped. */
  reason?: string;
  /** Why the copy failed. The plan sets it too, for a copy that cannot succeed. */
  error?: string | undefined;
}

export const DIFFERENT = 'the target holds a different object under this name, and it is never overwritten';

/** The plan has found nothing in its way. */
export function isReady({ state, error }: FileTask): boolean {
  return state === 'pending' && !error;
}

/** How many bytes it puts in the target. */
export function bytesOf({ state, error, placeholder, source }: FileTask): number {
  return error || state === 'present' || state === 'skipped'
    ? 0
    : (placeholder?.bytes.length ?? Number(source?.size ?? 0));
}
