import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Storage } from '@google-cloud/storage';
import pMap from 'p-map';
import { parseUri } from '../src/storage/uri.ts';
import { ROOT, type Server, serverFolder, startProcess } from './process.ts';

// Keeps Google's libraries, here and in every child process, from probing for a metadata server.
process.env.METADATA_SERVER_DETECTION = 'none';

/** Starts Firebase's Storage emulator. */
export async function startStorage({ inMemory = false } = {}): Promise<Server> {
  const folder = serverFolder('storage', inMemory);
  // It keeps objects in the temporary folder, and settings in the configuration folder.
  const env = { ...process.env, TMPDIR: folder, XDG_CONFIG_HOME: folder };
  const script = join(ROOT, 'sandbox', 'gcs-emulator', 'server.cjs');
  const server = await startProcess(process.execPath, [script], { env, cwd: folder, ready: /http:\/\/127\S+(?=\n)/ });
  return {
    url: server.line,
    async stop() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export function storageClient(endpoint: string): Storage {
  return new Storage({ apiEndpoint: endpoint, projectId: 'demo-rowferry' });
}

/** Stores a small object under each URI. Its content is its URI, unless `content` is given. */
export async function putObjects(endpoint: string, uris: readonly string[], content?: string | Buffer): Promise<void> {
  const storage = storageClient(endpoint);
  const put = (uri: string) => {
    const { bucket, name } = parseUri(uri);
    return storage
      .bucket(bucket)
      .file(name)
      .save(content ?? uri, { resumable: false });
  };
  await pMap(uris, put, { concurrency: 8 });
}
