import type { FileRoute, FilesResult } from '../jobs/result.ts';
import { folderOf, schemeOf } from '../storage/uri.ts';
import { sum } from '../support/collections.ts';
import { counted } from '../support/names.ts';
import { formatSize } from '../support/size.ts';

/** The lines about files under a plan. */
export function fileNotes({ toCopy, alreadyInTarget, bytes, skipped, routes }: FilesResult): string[] {
  const what = routes ? 'Files' : 'GCS blobs';
  return [
    `${what} to copy: ${toCopy}`,
    ...(bytes ? [`Size to copy: ${formatSize(bytes)}`] : []),
    ...(routes ?? []).filter(({ files }) => files > 0).map(routeNote),
    ...(alreadyInTarget > 0 ? [`${what} already in target: ${alreadyInTarget}`] : []),
    ...(skipped ? [`${what} skipped: ${skipped.length} (${formatSize(sum(skipped, (file) => file.bytes))})`] : []),
  ];
}

function routeNote({ from, to, files, placeholders, streamed }: FileRoute): string {
  const real = files - placeholders;
  const parts = [
    ...(real > 0
      ? [`${counted(real, 'file')}, ${streamed ? 'streamed through this machine' : 'copied inside the service'}`]
      : []),
    ...(placeholders > 0 ? [counted(placeholders, 'placeholder')] : []),
  ];
  return `From ${from} to ${schemeOf(to) === 'file' ? folderOf(to) : to}: ${parts.join('; ')}`;
}
