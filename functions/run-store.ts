import type { JsonStore } from '../src/storage/file-store.ts';
import { openCloudStorage } from '../src/storage/open.ts';
import { uriInBucket } from '../src/storage/uri.ts';
import { optionalSetting, setting } from './settings.ts';

export const isRunId = (text: string) => /^[0-9a-f]{32}$/.test(text);

export const hasRunStore = () => optionalSetting('ROWFERRY_RUNS_BUCKET') !== undefined;

export function openRunStore(signal?: AbortSignal): Promise<JsonStore> {
  // This bucket is our own, so it needs no right to bill another project.
  const variables = { ...process.env, ROWFERRY_GCS_BILLING_PROJECT: undefined };
  return openCloudStorage({ project: { variables }, signal });
}

export const uriInRunStore = (folder: 'runs' | 'cancellations', runId: string) =>
  uriInBucket(setting('ROWFERRY_RUNS_BUCKET'), `${folder}/${runId}.json`);
